"""`python -m motion_seg_ros` is `motion-seg`."""

from motion_seg_ros.cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
