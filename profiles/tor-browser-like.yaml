# Firefox with the settings of Tor Browser that change what goes over the network.
# docs/reference/profiles.md names the sources, and what still differs.

extends: firefox

prefs:
  # No connection, look-up or request that the page has not asked for.
  network.http.speculative-parallel-limit: 0
  network.dns.disablePrefetch: true
  network.dns.disablePrefetchFromHTTPS: true
  network.prefetch-next: false
  dom.prefetch_dns_for_anchor_http_document: false
  dom.reporting.enabled: false
  dom.reporting.header.enabled: false

  network.http.max-persistent-connections-per-proxy: 256
  # No second connection when the first is slow to open: tor retries by itself.
  network.http.connection-retry-timeout: 0

  security.ssl.enable_false_start: true
  security.ssl.require_safe_negotiation: true
  security.cert_pinning.enforcement_level: 2
  security.ssl3.ecdhe_ecdsa_aes_128_sha: false
  security.ssl3.ecdhe_ecdsa_aes_256_sha: false
  security.ssl3.dhe_rsa_aes_128_sha: false
  security.ssl3.dhe_rsa_aes_256_sha: false

  # State is kept in memory only, and apart for each first party.
  browser.cache.disk.enable: false
  media.memory_cache_max_size: 65536
  dom.serviceWorkers.enabled: false
  privacy.firstparty.isolate: true
  network.cookie.cookieBehavior: 1
  network.cookie.cookieBehavior.pbmode: 1

  # What is said in requests. The first sends "Sec-GPC: 1".
  privacy.globalprivacycontrol.enabled: true
  network.http.referer.hideOnionSource: true
  network.http.referer.XOriginTrimmingPolicy: 2
  privacy.query_stripping.enabled: true
  privacy.query_stripping.enabled.pbmode: true
  network.auth.subresource-http-auth-allow: 1

  # Nothing is blocked or cleared for being a tracker.
  privacy.trackingprotection.annotate_channels: false
  privacy.trackingprotection.cryptomining.enabled: false
  privacy.trackingprotection.fingerprinting.enabled: false
  privacy.trackingprotection.socialtracking.enabled: false
  privacy.trackingprotection.emailtracking.pbmode.enabled: false
  privacy.socialtracking.block_cookies.enabled: false
  privacy.bounceTrackingProtection.mode: 0
  privacy.purge_trackers.enabled: false

  # A page that lacks one of these fetches other files.
  media.hevc.enabled: false
  webgl.enable-webgl2: false
  dom.postMessage.sharedArrayBuffer.withCOOP_COEP: false
  dom.xslt.enabled: false

  # For older Firefoxes: 153 has dropped these.
  network.predictor.enabled: false
  network.predictor.enable-prefetch: false
  privacy.partition.network_state: false
  gfx.offscreencanvas.enabled: false
