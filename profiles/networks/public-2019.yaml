# Public Tor as Torperf saw it in 2019, before congestion control and conflux.
# docs/guides/lab.md says what was fitted, what is predicted and what is missing.

consensus: { cc_alg: 0, cfx_enabled: 0 }

# Typical round trips between hosting sites, in milliseconds. They are assumed, not fitted.
places:
  europe: { europe: 15, america: 100, asia: 240 }
  america: { america: 40, asia: 190 }
  asia: { asia: 20 }

# Tor Metrics measured from data centres in these three countries.
vantagePoints:
  netherlands: { place: europe, downMbps: 100, upMbps: 100 }
  usa: { place: america, downMbps: 100, upMbps: 100 }
  hongkong: { place: asia, downMbps: 100, upMbps: 100 }

# Where sites are. This is assumed: Torperf's server stood beside its client.
servers:
  europeansite: { place: europe }
  americansite: { place: america }

# `addMs` is fitted to the public round trips, and `mbps` to the public throughput, by
# bench/fit-network.js. Both stand for what other users' traffic leaves to one more.
relays:
  guard1: { roles: [guard], place: europe, addMs: 63, mbps: 20 }
  guard2: { roles: [guard], place: europe, addMs: 24, mbps: 31 }
  guard3: { roles: [guard], place: europe, addMs: 1, mbps: 20 }
  guard4: { roles: [guard], place: europe, addMs: 6.5, mbps: 6.9 }
  guard5: { roles: [guard], place: europe, addMs: 7.4, mbps: 20 }
  guard6: { roles: [guard], place: europe, addMs: 1, mbps: 17 }
  guard7: { roles: [guard], place: america, addMs: 35, mbps: 8.5 }
  middle1: { roles: [middle], place: europe, addMs: 16, mbps: 1.5 }
  middle2: { roles: [middle], place: europe, addMs: 16, mbps: 19 }
  middle3: { roles: [middle], place: europe, addMs: 1, mbps: 27 }
  middle4: { roles: [middle], place: europe, addMs: 1.5, mbps: 20 }
  middle5: { roles: [middle], place: europe, addMs: 1.5, mbps: 26 }
  middle6: { roles: [middle], place: america, addMs: 33, mbps: 2.7 }
  middle7: { roles: [middle], place: america, addMs: 15, mbps: 20 }
  exit1: { roles: [exit], place: europe, addMs: 1, mbps: 20 }
  exit2: { roles: [exit], place: europe, addMs: 1, mbps: 4.2 }
  exit3: { roles: [exit], place: europe, addMs: 1, mbps: 9.7 }
  exit4: { roles: [exit], place: europe, addMs: 28, mbps: 3.4 }
  exit5: { roles: [exit], place: europe, addMs: 19, mbps: 20 }
  exit6: { roles: [exit], place: europe, addMs: 37, mbps: 17 }
  exit7: { roles: [exit], place: america, addMs: 48, mbps: 5.2 }
