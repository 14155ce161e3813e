cmake_minimum_required(VERSION 3.16)
project(rfsense NONE)

option(RFSENSE_EDITABLE "The Python packages are used from the checkout, as under ./run" OFF)
option(RFSENSE_VENDOR "Fetch with pip the Python packages that the system lacks" ON)

find_package(ament_cmake REQUIRED)
find_package(ament_cmake_python REQUIRED)
get_filename_component(root "${CMAKE_CURRENT_SOURCE_DIR}" DIRECTORY)

if(NOT RFSENSE_EDITABLE)
  ament_python_install_package(rfsense)
  ament_python_install_package(rfsense_ros)
  install(DIRECTORY "${root}/msgs/rfsense_msgs/msg/" DESTINATION "${PYTHON_INSTALL_DIR}/rfsense/io/messages/definitions")
  install(PROGRAMS scripts/rfsense DESTINATION bin)

  if(RFSENSE_VENDOR)
    find_package(Python3 REQUIRED COMPONENTS Interpreter)
    # A workspace that is already sourced must not hide what the system lacks.
    add_custom_command(OUTPUT vendored DEPENDS "${root}/pyproject.toml"
      COMMAND ${CMAKE_COMMAND} -E env --unset=PYTHONPATH
        ${Python3_EXECUTABLE} "${CMAKE_CURRENT_SOURCE_DIR}/scripts/vendor.py" "${root}/pyproject.toml" vendor
      COMMAND ${CMAKE_COMMAND} -E touch vendored)
    add_custom_target(vendor_dependencies ALL DEPENDS vendored)
    install(DIRECTORY "${CMAKE_CURRENT_BINARY_DIR}/vendor/" DESTINATION "${PYTHON_INSTALL_DIR}")
  endif()
endif()

# Each module in rfsense_ros/nodes is an executable of the same name.
file(GLOB modules CONFIGURE_DEPENDS "rfsense_ros/nodes/[a-z]*.py")
foreach(module ${modules})
  get_filename_component(executable "${module}" NAME_WE)
  configure_file(scripts/node.in "nodes/${executable}" @ONLY)
  install(PROGRAMS "${CMAKE_CURRENT_BINARY_DIR}/nodes/${executable}" DESTINATION lib/${PROJECT_NAME})
endforeach()

install(DIRECTORY "${root}/launch" "${root}/config" "${root}/rviz" DESTINATION share/${PROJECT_NAME}
  PATTERN "__pycache__" EXCLUDE)

ament_package()
