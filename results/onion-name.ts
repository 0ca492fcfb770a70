// Finds the onion service that a URL names.

/** The service's name without subdomains and `.onion`, as tor's events give it. */
export function onionOf(url: string): string | undefined {
  return /^\w+:\/\/(?:[^/]*\.)?([a-z2-7]{56})\.onion\.?(?::\d+)?(?:\/|$)/.exec(url)?.[1];
}
