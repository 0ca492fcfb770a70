# Five relays on loopback, with no delay and no limit on the rate. This is what --lab gives.

relays:
  authority: { roles: [guard] }
  relay1: { roles: [guard, exit] }
  relay2: { roles: [guard, exit] }
  relay3: { roles: [guard, exit] }
  relay4: { roles: [guard, exit] }
