# Firefox as it comes, apart from what any measurement needs (docs/reference/profiles.md).

viewport: { width: 1400, height: 900 }

prefs:
  # Load an http:// URL as it was given, without trying https:// first.
  dom.security.https_first: false
  dom.security.https_first_pbm: false
  # Paint times come from the page's own clock, which would otherwise be coarse and jittered.
  privacy.reduceTimerPrecision: false
