"""What every part needs: argument checks, files, checkpoints, progress, signals and threads."""
