"""One recording: the job, its chunks, and the stages that each chunk goes through."""
