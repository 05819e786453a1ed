"""A detector's file, and running it beside the segmentation."""

from __future__ import annotations

import threading
import zlib
from concurrent.futures import Future, ThreadPoolExecutor, wait
from functools import lru_cache
from pathlib import Path

import cv2
import numpy as np

from motion_seg_ros.core.arrays import Array, resize, shrink
from motion_seg_ros.core.detector.layouts import COCO, layout_of
from motion_seg_ros.core.detector.onnx_file import input_shape
from motion_seg_ros.core.frame import to_bytes, value_range
from motion_seg_ros.core.observation import Detections
from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.params import Params

CAN_MOVE = [*range(9), *range(14, 24)]  # of COCO's classes: people, vehicles and animals
USUAL_SIDE = 640  # px, for a file that takes any size
MAX_SIDE, MAX_BYTES = 4096, 1 << 30
PADDING = 114  # grey level
SAME_THING = 0.45  # overlap of two boxes
DELAY = 0.05  # s for which the segmentation goes on before it waits for the boxes
PATIENCE = 0.02  # s
KNOWN = "give the ONNX file of FastestDet, YOLOX, or YOLOv5 to 11"


class Detector:
    """Making one fails with the remedy, if the file is of no use."""

    def __init__(self, file: str) -> None:
        data = _read(Path(file).expanduser())
        if not (shape := input_shape(data)):
            raise MotionSegError(
                f"the detector {file} is not an ONNX file, or is cut short; {KNOWN}"
            )
        if len(shape) != 4 or shape[1] not in (0, 3) or max(shape) > MAX_SIDE:
            raise MotionSegError(
                f"the detector {file} takes {shape}, not a colour picture; {KNOWN}"
            )
        self._size = shape[2] or USUAL_SIDE, shape[3] or USUAL_SIDE
        self._lock = threading.Lock()
        try:
            self._network = cv2.dnn.readNetFromONNX(np.frombuffer(data, np.uint8))
            outputs = self._run(np.zeros((1, 3, *self._size), np.float32))
        except cv2.error:
            raise MotionSegError(
                f"OpenCV {cv2.__version__} cannot run the detector {file}; export it with opset "
                "11, a fixed size and no NMS, or use FastestDet, or publish `detections`"
            ) from None
        known = [(n, kind) for n, out in enumerate(outputs) if (kind := layout_of(out, self._size))]
        if not known:
            shapes = ", ".join(str(list(output.shape)) for output in outputs[:4])
            raise MotionSegError(f"the detector {file} gives {shapes}, which is no boxes; {KNOWN}")
        self._output, self.layout = known[0]

    def boxes(self, image: Array) -> Array:
        """(N, 4): x, y, width and height as shares of the picture."""
        layout, (rows, columns) = self.layout, self._size
        if not layout.stretched:
            scale = min(rows / image.shape[0], columns / image.shape[1])
            rows, columns = (max(int(side * scale), 1) for side in image.shape[:2])
        small = (
            shrink(image, (rows, columns)) if len(image) > rows else resize(image, (rows, columns))
        )
        padded = np.full((*self._size, 3), PADDING, np.uint8)
        padded[:rows, :columns] = np.atleast_3d(to_bytes(small, *value_range(small)))
        output = self._run(cv2.dnn.blobFromImage(padded, layout.scale, swapRB=layout.rgb))
        boxes, scores, classes = layout.decode(output[self._output][0], self._size)
        kept = (scores > layout.threshold) & (np.isin(classes, CAN_MOVE) | (layout.classes != COCO))
        kept &= np.isfinite(boxes).all(axis=1)
        boxes = np.hstack([boxes[kept, :2] - boxes[kept, 2:] / 2, boxes[kept, 2:]])
        best = cv2.dnn.NMSBoxes(boxes.tolist(), scores[kept].tolist(), 0, SAME_THING)
        return boxes[np.ravel(best).astype(int)] / ((columns, rows) * 2)

    def _run(self, blob: Array) -> list[Array]:
        with self._lock:
            self._network.setInput(blob)
            outputs = self._network.forward(self._network.getUnconnectedOutLayersNames())
            return [output.copy() for output in outputs]


def detector_for(params: Params) -> Detector | None:
    if not (params.detector and params.whole_objects):
        return None
    return _loaded(params.detector, zlib.crc32(_read(Path(params.detector).expanduser())))


@lru_cache(1)
def _loaded(file: str, _checksum: int) -> Detector:
    """Else each change of a parameter would load it anew, beside the one still in use."""
    return Detector(file)


def _read(path: Path) -> bytes:
    try:
        if path.is_file() and path.stat().st_size < MAX_BYTES:
            return path.read_bytes()
        reason = "is not a file under 1 GB" if path.exists() else "does not exist"
    except (OSError, ValueError) as error:
        reason = f"cannot be read ({getattr(error, 'strerror', error)})"
    raise MotionSegError(f"the detector {path} {reason}; {KNOWN}, as the README shows")


class Lookout:
    """Runs a detector on a second thread. Stamps alone say when, so replays are the same."""

    def __init__(self, detector: Detector, rate: float) -> None:
        self._detector, self._period = detector, 1 / rate
        self._thread = ThreadPoolExecutor(1, "detector")
        self.reset()

    def reset(self) -> None:
        self._pending: Future[Array] | None = None
        self.lag = 0.0  # s that the last boxes took
        self._age = self._due = 0.0  # s since the last look, and until the next

    def boxes(self, dt: float, live: bool = False) -> Detections | None:
        """Those of an earlier picture, once they are due. If `live`, it hardly waits."""
        self._age, self._due = self._age + dt, self._due - dt
        if self._pending is None or self._age < min(DELAY, self._period):
            return None
        if not wait([self._pending], PATIENCE if live else None).done:
            return None
        found, self._pending, self.lag = self._pending.result(), None, self._age
        return Detections(found, self._age)

    def look(self, image: Array, dt: float) -> None:
        """Start on this picture, if it is time."""
        if self._due < dt / 2 and not self._pending:
            self._pending = self._thread.submit(self._detector.boxes, image.copy())
            self._age, self._due = 0.0, max(self._due, -dt / 2) + self._period
