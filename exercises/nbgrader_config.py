"""nbgrader's settings for this course. It reads them when it is run in this folder."""

c = get_config()  # noqa: F821

# Seconds that one cell of a submission may run before it is interrupted.
c.ExecutePreprocessor.timeout = 60
