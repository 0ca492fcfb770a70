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
  guard1: { roles: [guard], place: europe, addMs: 38, mbps: 2.7 }
  guard2: { roles: [guard], place: europe, addMs: 1.5, mbps: 25 }
  guard3: { roles: [guard], place: europe, addMs: 1.5, mbps: 25 }
  guard4: { roles: [guard], place: europe, addMs: 3.4, mbps: 24 }
  guard5: { roles: [guard], place: europe, addMs: 1.5, mbps: 8.3 }
  guard6: { roles: [guard], place: europe, addMs: 1.5, mbps: 4.5 }
  guard7: { roles: [guard], place: america, addMs: 28, mbps: 13 }
  middle1: { roles: [middle], place: europe, addMs: 26, mbps: 16 }
  middle2: { roles: [middle], place: europe, addMs: 6.6, mbps: 25 }
  middle3: { roles: [middle], place: europe, addMs: 3.9, mbps: 25 }
  middle4: { roles: [middle], place: europe, addMs: 3, mbps: 25 }
  middle5: { roles: [middle], place: europe, addMs: 9.5, mbps: 25 }
  middle6: { roles: [middle], place: america, addMs: 31, mbps: 23 }
  middle7: { roles: [middle], place: america, addMs: 8, mbps: 7.5 }
  exit1: { roles: [exit], place: europe, addMs: 4, mbps: 18 }
  exit2: { roles: [exit], place: europe, addMs: 39, mbps: 17 }
  exit3: { roles: [exit], place: europe, addMs: 1.2, mbps: 3.4 }
  exit4: { roles: [exit], place: europe, addMs: 5.6, mbps: 1.5 }
  exit5: { roles: [exit], place: europe, addMs: 23, mbps: 25 }
  exit6: { roles: [exit], place: europe, addMs: 14, mbps: 25 }
  exit7: { roles: [exit], place: america, addMs: 55, mbps: 25 }
