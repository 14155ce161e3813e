rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data:
    rfsense_bag_version: '1'
  duration:
    nanoseconds: 0
  files:
  - duration:
      nanoseconds: 0
    message_count: 9
    path: bag-v1.mcap
    starting_time:
      nanoseconds_since_epoch: 1700000000500000000
  message_count: 9
  relative_file_paths:
  - bag-v1.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1700000000500000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /tf_static
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: tf2_msgs/msg/TFMessage
      type_description_hash: 
        RIHS01_e369d0f05a23ae52508854b66f6aa0437f3449d652e8cbf22d5abe85d020f087
  - message_count: 1
    topic_metadata:
      name: /door/points
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: sensor_msgs/msg/PointCloud2
      type_description_hash: 
        RIHS01_9198cabf7da3796ae6fe19c4cb3bdd3525492988c70522628af5daa124bae2b5
  - message_count: 1
    topic_metadata:
      name: /door/adc
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/AdcCube
      type_description_hash: 
        RIHS01_2f37e783a9a0ef260a2726323e1ef3cb8aa18be1d0e7c1599a9afea7e8abab73
  - message_count: 1
    topic_metadata:
      name: /door/track_clouds
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/TrackCloudArray
      type_description_hash: 
        RIHS01_ff69d7606cfd152bbcc4f2c652ec21fd1db80d85167be7b1adecac062ba350bc
  - message_count: 1
    topic_metadata:
      name: /hall/csi
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/Csi
      type_description_hash: 
        RIHS01_b80fcd2a02099420db7af1effe6587f51d7a56440930459cd2d18ba97cf11138
  - message_count: 1
    topic_metadata:
      name: /corridor/doppler
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/Doppler
      type_description_hash: 
        RIHS01_17f46b3635368db65191b43372a5de9f21c44b219237a9e01ec0b17437f5d35f
  - message_count: 1
    topic_metadata:
      name: /corridor/blockages
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/BlockageArray
      type_description_hash: 
        RIHS01_4000e6103d4cb2da4c5a431e984a33f359d69b80b367bbfc739268e6399ec2aa
  - message_count: 1
    topic_metadata:
      name: /people
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: rfsense_msgs/msg/TrackArray
      type_description_hash: 
        RIHS01_cb0a1d6afaa759fb260806ed769c73679852f4a7008ace448bd4b7fa664dd139
  - message_count: 1
    topic_metadata:
      name: /ground_truth/walker/odometry
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: nav_msgs/msg/Odometry
      type_description_hash: 
        RIHS01_3cc97dc7fb7502f8714462c526d369e35b603cfc34d946e3f2eda2766dfec6e0
  version: 8
