"""Scoring several methods on several recordings, in one process or in many."""

from __future__ import annotations

import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import product, repeat

import cv2
from tqdm import tqdm

from motion_seg_ros.errors import MotionSegError
from motion_seg_ros.evaluation.scoring import Method, Score, score
from motion_seg_ros.replay.recordings import Recording
from motion_seg_ros.replay.topics import TopicChoice


def score_all(
    recordings: list[Recording], methods: list[Method], topics: TopicChoice, jobs: int
) -> list[Score]:
    """By recording, then by method, however many jobs there are."""
    tasks = [*zip(*product(recordings, methods), strict=True), repeat(topics)]
    total = len(recordings) * len(methods)
    if jobs == 1:
        return list(tqdm(map(score, *tasks), total=total, unit="run", leave=False, disable=None))
    # A forked child would inherit OpenCV's thread pool without its threads, and hang.
    pool = ProcessPoolExecutor(
        min(jobs, total), multiprocessing.get_context("spawn"), _start_worker
    )
    try:
        return list(
            tqdm(pool.map(score, *tasks), total=total, unit="run", leave=False, disable=None)
        )
    except BrokenProcessPool:
        raise MotionSegError(
            "a worker process was killed, perhaps for memory; use fewer --jobs"
        ) from None
    except KeyboardInterrupt:
        for worker in multiprocessing.active_children():
            worker.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent stops us
    cv2.setNumThreads(1)
