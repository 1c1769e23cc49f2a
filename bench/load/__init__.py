"""`gatebook-bench load`: load tests over real sockets.

`run` leads one test and `worker` processes send the requests. In each worker, `driver` keeps the
schedule, `traders` choose the requests, and `fix` and `boe` encode them. The package may import any
part of the product, and the rest of `bench` except `explore` and `peers`.
"""
