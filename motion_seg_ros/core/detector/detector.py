"""A detector's file, and the boxes that it finds in an image."""

from __future__ import annotations

import zlib
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.common.arrays import Array, resize, shrink
from motion_seg_ros.core.detector.layouts import COCO, layout_of
from motion_seg_ros.core.network.onnx_file import class_names, input_shape, read_model
from motion_seg_ros.core.network.runtimes import Runtime
from motion_seg_ros.core.preprocess.images import to_bytes, value_range
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params

CAN_MOVE = [*range(9), *range(14, 24)]  # of COCO's classes: people, vehicles and animals
DEFAULT_SIDE = 640  # px, for a file that takes any size
MAX_INPUT_SIDE = 4096  # px
PADDING = 114  # grey level
NMS_OVERLAP = 0.45  # overlap of two boxes
SUPPORTED = "give the ONNX file of FastestDet, YOLOX, or YOLOv5 to 26"


class Detector:
    """The constructor fails with a remedy if the file is of no use. It is not thread-safe."""

    def __init__(self, file: str, data: bytes, runtime: Runtime) -> None:
        self.identity = zlib.crc32(data), runtime.choice
        if not (shape := input_shape(data)):
            raise MotionSegError(
                f"the detector {file} is not an ONNX file, or is cut short; {SUPPORTED}"
            )
        if len(shape) != 4 or shape[1] not in (0, 3) or max(shape) > MAX_INPUT_SIDE:
            raise MotionSegError(
                f"the detector {file} takes {shape}, not a colour image; {SUPPORTED}"
            )
        self._size = shape[2] or DEFAULT_SIDE, shape[3] or DEFAULT_SIDE
        try:
            self.session = runtime.load(data)
            outputs = self.session.run({"": np.zeros((1, 3, *self._size), np.float32)})
        except Exception:  # onnxruntime's errors have no base class of their own
            raise MotionSegError(
                f"{runtime.name} cannot run the detector {file}; {runtime.remedy}"
            ) from None
        known = [(n, kind) for n, out in enumerate(outputs) if (kind := layout_of(out, self._size))]
        if not known:
            shapes = ", ".join(str(list(output.shape)) for output in outputs[:4])
            raise MotionSegError(
                f"the detector {file} gives {shapes}, which is no boxes; {SUPPORTED}"
            )
        self._output, self.layout = known[0]
        names = class_names(data)
        self._coco = (
            len(names) == COCO and names[0] == "person" if names else self.layout.classes == COCO
        )

    def boxes(self, image: Array) -> Array:
        """(N, 4): x, y, width and height as fractions of the image."""
        layout = self.layout
        rows, columns = self._size
        if not layout.stretched:
            scale = min(rows / image.shape[0], columns / image.shape[1])
            rows, columns = (max(int(side * scale), 1) for side in image.shape[:2])
        small = (
            shrink(image, (rows, columns)) if len(image) > rows else resize(image, (rows, columns))
        )
        padded = np.full((*self._size, 3), PADDING, np.uint8)
        padded[:rows, :columns] = np.atleast_3d(to_bytes(small, *value_range(small)))
        blob = cv2.dnn.blobFromImage(padded, layout.scale, swapRB=layout.rgb)
        output = self.session.run({"": blob})
        boxes, scores, classes = layout.decode(output[self._output][0], self._size)
        kept = (scores > layout.threshold) & (np.isin(classes, CAN_MOVE) | (not self._coco))
        kept &= np.isfinite(boxes).all(axis=1)
        boxes = np.hstack([boxes[kept, :2] - boxes[kept, 2:] / 2, boxes[kept, 2:]])
        best = cv2.dnn.NMSBoxes(boxes.tolist(), scores[kept].tolist(), 0, NMS_OVERLAP)
        return boxes[np.ravel(best).astype(int)] / ((columns, rows) * 2)


def detector_for(params: Params, loaded: Detector | None = None) -> Detector | None:
    """The `loaded` one is kept if the file is the same, so other parameters do not reload it."""
    if not (params.detector and params.whole_objects):
        return None
    data = read_model(Path(params.detector), "the detector", f"{SUPPORTED}, as the README shows")
    runtime = Runtime(params)
    if loaded and loaded.identity == (zlib.crc32(data), runtime.choice):
        return loaded
    return Detector(params.detector, data, runtime)
