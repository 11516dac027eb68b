cores: all
rerun-incomplete: true
# The default solver costs more than these short jobs.
scheduler: greedy
# Each step's param names its inputs, the user's by content. Their paths must not count.
rerun-triggers: [mtime, params, code, software-env]
# opilio holds a lock of its own, which a killed run does not leave behind.
nolock: true
