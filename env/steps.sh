# Which steps of the set-up are done. Sourced with $root and $venv set.
# A step's mark is written last and holds a checksum of its inputs, so an interrupted or outdated step runs again.

fingerprint() (
  cd "$root"
  echo "$root"
  case $1 in
    packages) sed -n "/^\[project\]/,/^\[tool/p" pyproject.toml; cat env/{constraints,build,ros-wheels}.txt ;;
    messages) cat msgs/rfsense_msgs/{CMakeLists.txt,msg/*.msg} ;;
    nodes) cat src/CMakeLists.txt src/scripts/node.in; echo src/rfsense_ros/nodes/*.py launch/*.py config/* rviz/* ;;
    *) cat "env/$1.txt" ;;
  esac
)

is_done() {
  [[ -x $venv/bin/python && -f $venv/done/$1 && $(<"$venv/done/$1") == $(fingerprint "$1" | cksum) ]]
}
