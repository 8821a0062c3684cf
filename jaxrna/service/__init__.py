"""The HTTP service: requests become API calls, and concurrent ones share device batches."""
