"""How far from IID? Arrays in, a table of effects out. Steps are those of docs/method.md."""
