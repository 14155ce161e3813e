#!/usr/bin/env bash
# Called by ./run as: set_up.sh VENV STEP…
set -euo pipefail
root=$(dirname "$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")")
venv=$1
source "$root/env/steps.sh"
prefix=$venv/ros
log=$venv/set-up.log

fail() {
  echo "rfsense set-up: $*"
  exit 1
}

needs() { # what, Debian's package, Fedora's, Arch's
  if command -v dnf >/dev/null; then fail "$1 is missing. Install it with: sudo dnf install $3"; fi
  if command -v pacman >/dev/null; then fail "$1 is missing. Install it with: sudo pacman -S $4"; fi
  fail "$1 is missing. Install it with: sudo apt-get install $2"
}

find_python() {
  local candidates=(python3 python3.12 python3.11 python3.13 python3.10) candidate
  [[ -z ${ROS_DISTRO-} ]] || candidates=(/usr/bin/python3 python3)
  for candidate in "${candidates[@]}"; do
    if [[ -n ${ROS_DISTRO-} ]]; then
      "$candidate" -c 'import rclpy' 2>/dev/null || continue
    else
      "$candidate" -c 'import sys; sys.exit(not (3, 10) <= sys.version_info[:2] <= (3, 13))' 2>/dev/null || continue
    fi
    # The interpreter itself, since the name may lead into the environment that is about to be replaced.
    python=$("$candidate" -c 'import os, sys; print(os.path.realpath(sys.executable))')
    return
  done
  [[ -z ${ROS_DISTRO-} ]] || fail "ROS_DISTRO is $ROS_DISTRO, but python3 cannot import rclpy. Source its setup.bash, or unset ROS_DISTRO."
  needs "Python 3.10 to 3.13" python3 python3.12 python
}

check_machine() {
  command -v "${CXX:-c++}" >/dev/null || needs "A C++ compiler, which builds the messages," g++ gcc-c++ gcc
  find_python
  "$python" -c 'import ensurepip' 2>/dev/null || needs "Python's venv module" python3-venv python3-pip python
  [[ -f $("$python" -c 'import sysconfig; print(sysconfig.get_path("include"))')/Python.h ]] ||
    needs "Python's header Python.h" python3-dev python3-devel python
}

install() {
  "$venv/bin/python" -m pip install --disable-pip-version-check --no-compile "$@"
}

install_resolved() {
  if [[ -n ${ROS_DISTRO-} ]]; then
    # ROS's binaries and Debian's uhd were built against the system's NumPy, so no step may bring another major version.
    install "$@" "numpy==$("$python" -c 'import numpy; print(numpy.__version__.split(".")[0])').*"
  else
    install "$@" --constraint "$root/env/constraints.txt"
  fi
}

step_packages() {
  # A pip that was killed may leave half a package, which it would then take for whole.
  if [[ -e $venv/installing || ! -x $venv/bin/pip || $(cat "$venv/root" 2>/dev/null) != "$root" ]]; then
    find "$venv" -mindepth 1 -maxdepth 1 ! -name lock ! -name set-up.log -exec rm -rf {} +
    "$python" -m venv ${ROS_DISTRO:+--system-site-packages} "$venv"
    echo "$root" >"$venv/root"
  fi
  touch "$venv/installing"
  if [[ -n ${ROS_DISTRO-} ]]; then
    install_resolved --editable "$root"
  else
    # pip works on one core, so two share the work. Only the second resolves, so that they never write one package.
    install --no-deps --requirement "$root/env/ros-wheels.txt" --requirement "$root/env/build.txt" &
    install_resolved --editable "$root"
    wait $!
    # The wheels name the include folders of the machine that built them.
    local includes
    includes=$("$venv/bin/python" -c 'import numpy, sysconfig; print(sysconfig.get_path("include"), numpy.get_include(), sep=";")')
    sed -i "s|\"/opt/python/[^\"]*\"|\"$includes\"|" "$venv"/share/*/cmake/*generator_pyExport.cmake
  fi
  write_environment
  rm "$venv/installing"
}

write_environment() {
  local site libraries=$prefix/lib prefixes=$prefix folder
  site=$("$venv/bin/python" -c 'import sys; print("lib/python%d.%d/site-packages" % sys.version_info[:2])')
  if [[ -z ${ROS_DISTRO-} ]]; then
    prefixes+=:$venv
    for folder in "$venv/lib" "$venv/$site"/ros_*.libs; do libraries+=:$folder; done
  fi
  prepend() { printf 'export %s=%q${%s:+:$%s}\n' "$1" "$2" "$1" "$1"; }
  {
    prepend PATH "$venv/bin"
    prepend AMENT_PREFIX_PATH "$prefixes"
    prepend CMAKE_PREFIX_PATH "$prefixes"
    prepend LD_LIBRARY_PATH "$libraries"
    prepend PYTHONPATH "$root/src:$prefix/$site"
    echo "export _ROS_WHEELS_BOOTSTRAP_COMPLETE=1  # the libraries are on the path, so Python need not restart"
    # With no bytecode, every start would compile NumPy and SciPy anew. Here it litters no source folder.
    printf '[[ -z ${PYTHONDONTWRITEBYTECODE-} ]] || export PYTHONDONTWRITEBYTECODE= PYTHONPYCACHEPREFIX=%q\n' "$venv/bytecode"
  } >"$venv/environment.sh"
}

build() ( # source folder, options
  source "$venv/environment.sh"
  local folder=$venv/build/$(basename "$1") site
  site=$(python -c 'import sys; print("lib/python%d.%d/site-packages" % sys.version_info[:2])')
  [[ -n ${ROS_DISTRO-} ]] || export CMAKE_GENERATOR=Ninja
  rm -rf "$folder"
  cmake -Wno-dev -S "$1" -B "$folder" -DCMAKE_INSTALL_PREFIX="$prefix" -DPYTHON_INSTALL_DIR="$site" -DBUILD_TESTING=OFF \
    -DPython3_EXECUTABLE="$venv/bin/python" -DPYTHON_EXECUTABLE="$venv/bin/python" "${@:2}"
  cmake --build "$folder" --parallel "$(nproc)"
  cd "$folder" && cmake --install . # a symlink install leaves its manifest in the current folder
)

step_messages() {
  local options=()
  [[ -n ${ROS_DISTRO-} ]] || options=(-DRFSENSE_PYTHON_ONLY=ON) # the wheels have no C++ nodes
  (source "$venv/environment.sh" && python -c 'import tf2_msgs.msg as m; m.TFMessage.__class__.__import_type_support__()') ||
    build "$root/msgs/fallback/tf2_msgs" "${options[@]}" &
  build "$root/msgs/rfsense_msgs" "${options[@]}"
  wait $!
}

step_nodes() {
  rm -rf "$prefix/lib/rfsense" "$prefix/share/rfsense"
  build "$root/src" -DAMENT_CMAKE_SYMLINK_INSTALL=ON -DRFSENSE_EDITABLE=ON
}

step_extra() {
  local mend=()
  [[ ! -e $venv/installing-$1 ]] || mend=(--ignore-installed)
  touch "$venv/installing-$1"
  install_resolved "${mend[@]}" --requirement "$root/env/$1.txt"
  rm "$venv/installing-$1"
}

run_step() {
  local title command=("step_$1") mark job start=$SECONDS told=$SECONDS
  case $1 in
    packages) title="installing the library${ROS_DISTRO:+ beside ROS 2 $ROS_DISTRO}"; [[ -n ${ROS_DISTRO-} ]] || title+=" and ROS 2 Jazzy wheels" ;;
    messages) title="building the messages" ;;
    nodes) title="registering the nodes and launch files" ;;
    gait) title="installing PyTorch" command=(step_extra gait) ;;
    test) title="installing the test tools" command=(step_extra test) ;;
  esac
  mark=$(fingerprint "$1" | cksum)
  rm -f "$venv/done/$1"
  echo "rfsense set-up: $title"
  set -m # a process group of its own, so that all of it can be stopped
  ("${command[@]}") >"$log" 2>&1 &
  job=$!
  set +m
  trap 'kill -- -$job 2>/dev/null; fail "interrupted; the next ./run goes on from here"' INT TERM HUP
  while kill -0 $job 2>/dev/null; do
    sleep 0.2
    if ((SECONDS - told >= 10)); then
      told=$SECONDS
      echo "  $((SECONDS - start)) s: $(grep -E '^(Collecting|Installing coll|\[|-- )' "$log" | tail -n 1 | cut -c 1-60)"
    fi
  done
  if ! wait $job; then
    tail -n 20 "$log"
    fail "$title failed; the whole log is $log"
  fi
  mkdir -p "$venv/done"
  echo "$mark" >"$venv/done/$1"
}

check_machine
mkdir -p "$venv"
exec 9>"$venv/lock"
flock --nonblock 9 || { echo "rfsense set-up: waiting for another ./run"; flock 9; }
for step in "${@:2}"; do
  is_done "$step" || run_step "$step"
done
