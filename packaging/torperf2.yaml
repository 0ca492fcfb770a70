# yaml-language-server: $schema=/usr/share/doc/torperf2/config.schema.json
#
# What torperf2.service measures, over the public Tor network, once you enable it.
# The settings are in /usr/share/doc/torperf2/reference/config.md.
#
#   torperf2 run /etc/torperf2/torperf2.yaml --dry-run   # check this file
#   systemctl enable --now torperf2                      # start measuring
#   systemctl reload torperf2                            # after a change

# This machine's name in published results; by default its host name.
#source: op-example

# The unit lets the service keep files only here and in /var/cache/torperf2.
out: /var/lib/torperf2

defaults:
  guards: none # or { dropEvery: 24h }, or { pinned: [FINGERPRINT] }
  #lab: true # rehearse in a private network on loopback

experiments:
  # Downloads from an onion service of its own, which needs no open port.
  - name: onion
    type: transfer
    server: onion
    sizes: [50KiB, 1MiB, 5MiB]
    every: 15min

  # Downloads through exits, which must be able to reach this machine.
  #- name: exit
  #  type: transfer
  #  sizes: [50KiB, 1MiB, 5MiB]
  #  publicAddress: measure.example.org:8080
  #  every: 15min

  # Page loads in Firefox.
  #- name: top-sites
  #  type: crawl
  #  list: tranco
  #  top: 100
  #  cron: 0 1 * * * # in UTC

# Without this, nothing is ever removed.
#retention:
#  maxHarAge: 90d
#  maxSize: 20GiB
