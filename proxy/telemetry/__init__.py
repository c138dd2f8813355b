"""What operators see.

`line_writer` and `messages` carry the request log and the proxy's own messages. `families` declares the
metrics; each worker's `instruments` count them in a file of `cells` in the `metrics_folder`; `exposition` and
`snapshot` show their sum. `traces` sends spans, and `profiler` profiles a running worker.
"""
