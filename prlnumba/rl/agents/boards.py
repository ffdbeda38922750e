"""Training curves for TensorBoard, which is optional.

Its own writer works in a thread, which a full disk ends with a traceback and a kill robs of its
last values. So each record is written here, at once.
"""

import io
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from tensorboard.compat.proto import event_pb2, summary_pb2
from tensorboard.summary.writer.record_writer import RecordWriter

from prlnumba.rl.agents.training import TrainingLog


@contextmanager
def tensorboard_curves(log: TrainingLog, folder: Path) -> Iterator[None]:
    """Writes each value that the log is given."""
    # TensorBoard reads a folder's files in the order of their names.
    path = folder / f"events.out.tfevents.{time.time_ns()}"
    size = 0

    def write(curve: str, step: int, value: float) -> None:
        nonlocal size
        events: list[dict] = []
        if not size:
            # Only now is it known where a resumed run begins, and so which old points to hide.
            start = event_pb2.SessionLog(status=event_pb2.SessionLog.START)
            events += [{"file_version": "brain.Event:2"}, {"session_log": start}]
        point = summary_pb2.Summary.Value(tag=curve, simple_value=value)
        events.append({"summary": summary_pb2.Summary(value=[point])})
        writer = RecordWriter(records := io.BytesIO())
        for fields in events:
            event = event_pb2.Event(wall_time=time.time(), step=step, **fields)
            writer.write(event.SerializeToString())
        size += _append(path, records.getvalue(), size)

    log.listeners.append(write)
    try:
        yield
    finally:
        log.listeners.remove(write)


def _append(path: Path, records: bytes, size: int) -> int:
    """All of them or, on an error, none."""
    try:
        if not size:
            path.parent.mkdir(exist_ok=True)
        with path.open("ab") as file:
            return file.write(records)
    except OSError as error:
        with suppress(OSError), path.open("r+b") as file:
            file.truncate(size)
        raise OSError(error.errno, f"cannot write {path}: {error.strerror}") from error
