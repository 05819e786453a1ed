# Every parameter with its default. Copy this file, edit it, and pass it as params_file:= or
# --params. Keys that are commented out follow the profile; setting one overrides every profile.
/**:
  ros__parameters:
    # Preset for the other parameters. (one of default, fast, paper)
    profile: "default"

    # Higher finds fainter movers and more false positives; lower finds fewer of both. (a number
    # from 0.0 to 1.0)
    sensitivity: 0.5

    # Larger images are shrunk to this area first. (a whole number from 4096 to 2100000, px)
    # work_pixels: 76800

    # Dense flow for the cues: at the working size, at about half of it, or smoothed. (one of fine,
    # coarse, smooth)
    # flow: "fine"

    # Approximate keyframe rate; for frames in between, the last mask is propagated. (a number from
    # 5.0 to 1000.0, Hz)
    # weigh_rate: 15.0

    # ONNX file of the likelihood network; empty for the shipped one. (text)
    weights: ""

    # What runs the network and the detector. auto: onnxruntime where it works, else OpenCV. (one of
    # auto, onnxruntime, opencv)
    runtime: "auto"

    # onnxruntime's execution providers, the best first. (a list of names)
    providers: ["CPUExecutionProvider"]

    # a in the concentration kappa = a r^b. (a number from 0.01 to 100.0)
    # kappa_a: 1.0

    # b in kappa = a r^b; 0 makes kappa constant. (a number from 0.0 to 3.0)
    # kappa_b: 2.0

    # Constrained RANSAC trials on the first frame; 0 fits all pixels. (a whole number from 0 to
    # 100000)
    # ransac_trials: 0

    # Flow error above which RANSAC counts an outlier. (a number from 0.001 to 10.0, px)
    ransac_threshold: 0.1

    # The first frame is split until Otsu's effectiveness is below this. (a number from 0.0 to 1.0)
    otsu_effectiveness: 0.6

    # Most objects tracked at once. (a whole number from 1 to 100)
    # max_objects: 16

    # Seed of RANSAC's random choices. (a whole number from 0 to 2147483647)
    seed: 0

    # Our model, which tracks whole objects; false is the paper's. (true or false)
    # whole_objects: true

    # Calibration YAML. It wins over CameraInfo. (text)
    camera_file: ""

    # The images are rectified: use P, not K and D. (true or false)
    rectified: false

    # Horizontal field of view, used without a calibration. (a number from 5.0 to 160.0, deg)
    field_of_view: 63.25

    # x, y, width, height of the part to segment, in pixels or fractions up to 1. Zeros: all. (a
    # list of 4 numbers)
    crop: [0.0, 0.0, 0.0, 0.0]

    # The image's edge that is up in the world. auto: from the extrinsics, else the top. (one of
    # auto, top, left, right, bottom)
    image_up: "auto"

    # Image that is non-zero on pixels to ignore, such as the robot. (text)
    ignore_mask: ""

    # Assumed for frames that carry no time. (a number from 0.1 to 1000.0, Hz)
    frame_rate: 30.0

    # A larger jump between stamps starts again. (a number from 0.01 to 60.0, s)
    max_gap: 1.0

    # Use the IMU as a rotation hint. (true or false)
    use_imu: true

    # Quaternion x, y, z, w of the IMU in the optical frame. Zeros: from Kalibr or tf. (a list of 4
    # numbers)
    imu_orientation: [0.0, 0.0, 0.0, 0.0]

    # Added to IMU stamps to put them on the camera's clock. 0: from Kalibr. (a number from
    # -5000000000.0 to 5000000000.0, s)
    imu_time_offset: 0.0

    # Use the depth image. (true or false)
    use_depth: true

    # Use odometry for the length of each step. (true or false)
    use_odom: true

    # Use a 2D lidar for the movers' ranges. (true or false)
    use_lidar: true

    # Judge movers against the path on `plan`, for the speed limit. (true or false)
    use_plan: true

    # ONNX file of an object detector, whose boxes are a hint: FastestDet, YOLOX, YOLOv5 to 26.
    # (text)
    detector: ""

    # How often the detector runs, by the stamps. (a number from 0.1 to 100.0, Hz)
    detector_rate: 7.5

    # Use the boxes on `detections`, unless detector is set. (true or false)
    use_detections: true

    # Longest that the node holds a frame for its other sensors. (a number from 0.0 to 1.0, s)
    sensor_wait: 0.02

    # Frame of the scan and the clouds: x forward, y left, z up. (text)
    base_frame: "base_link"

    # Height of base_frame above the floor. 0: from base_footprint in tf. (a number from -5.0 to
    # 5.0, m)
    base_height: 0.0

    # x, y, z of the camera in base_frame. Zeros: from tf. (a list of 3 numbers, m)
    camera_position: [0.0, 0.0, 0.0]

    # Roll, pitch, yaw that go with camera_position. Zeros look ahead; +pitch looks down. (a list of
    # 3 numbers, rad)
    camera_rpy: [0.0, 0.0, 0.0]

    # Axes of the frame that images are stamped with: z forward, or x forward as in simulators. (one
    # of auto, optical, body)
    camera_axes: "auto"

    # The scan's range_max. (a number from 0.5 to 100.0, m)
    scan_range: 10.0

    # How long a mover that has stopped stays in the scan and the objects. (a number from 0.0 to
    # 600.0, s)
    hold_time: 3.0

    # How far ahead the forecast looks. (a number from 0.0 to 10.0, s)
    forecast_time: 1.5

    # For the time to contact and the speed limit. (a number from 0.0 to 10.0, m)
    robot_radius: 0.3

    # The robot's deceleration, for the speed limit. (a number from 0.1 to 20.0, m/s^2)
    braking: 1.5

    # The controller's own speed. No limit above it is published, and it is 100 percent. (a number
    # from 0.05 to 20.0, m/s)
    top_speed: 1.5

    # Movers are grown by this in the static mask and the static depth. (a whole number from 0 to
    # 200, px)
    mask_margin: 6

    # The static mask is 0 on the static scene and 255 elsewhere, not the reverse. (true or false)
    invert_static_mask: false

    # Reliability of the input subscriptions; auto follows each publisher. (one of auto, reliable,
    # best_effort)
    reliability: "auto"

    # OpenCV threads in the node; 0 is one a core. (a whole number from 0 to 64)
    threads: 0

    # No effect. (true or false)
    # robust_fit: true

    # No effect. (true or false)
    # flow_check: true

    # No effect. (true or false)
    # still_camera: true

    # No effect. (true or false)
    # magnitude: true

    # No effect. (true or false)
    # floor_contact: false

    # No effect. (true or false)
    # slow_movers: true

    # No effect. (true or false)
    # colour: true

    # No effect. (true or false)
    # background_memory: true

    # No effect. (true or false)
    # edges: true

    # No effect. (true or false)
    # recovery: true
