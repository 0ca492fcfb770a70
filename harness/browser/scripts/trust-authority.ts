// Trusts a certificate authority for web sites.

import type { Scripts } from '../observed.ts';

const trust: Scripts['trust-authority'] = (base64) => {
  // Tor Browser enforces key pins even for an added authority, and the lab answers for any name.
  Services.prefs.setIntPref('security.cert_pinning.enforcement_level', 1);
  Cc['@mozilla.org/security/x509certdb;1']
    .getService(Ci.nsIX509CertDB)
    .addCertFromBase64(base64, 'C,,');
};

export default trust;
