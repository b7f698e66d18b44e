"""The formats of a bed. Each opens as a `Survey`, which `io.bed` crops and turns into metres."""
