"""Training curves for TensorBoard, which is optional."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from prlnumba.rl.training import TrainingLog


@contextmanager
def tensorboard_curves(log: TrainingLog, folder: Path) -> Iterator[None]:
    """Writes each value that the log is given."""
    from torch.utils.tensorboard import SummaryWriter

    writer: SummaryWriter | None = None

    def write(curve: str, step: int, value: float) -> None:
        nonlocal writer
        # Only now is it known where a resumed run begins, and so which old points to hide.
        writer = writer or SummaryWriter(str(folder), purge_step=step, flush_secs=10)
        writer.add_scalar(curve, value, step)

    log.listeners.append(write)
    try:
        yield
    finally:
        log.listeners.remove(write)
        if writer is not None:
            writer.close()
