"""The run folder: its schemas, writer, checkpoints and reader."""
