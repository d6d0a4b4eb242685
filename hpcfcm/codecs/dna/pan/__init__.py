"""The codec for collections: records as walks through a graph that grows as it is read."""
