"""PostgreSQL's results, by `COPY` where the server allows it, and otherwise from a cursor."""
