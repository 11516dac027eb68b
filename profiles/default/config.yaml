cores: all
rerun-incomplete: true
# The default solver costs more than these short jobs.
scheduler: greedy
# Compare survey files by content, not only those under 1 MB.
max-checksum-file-size: 100000000
