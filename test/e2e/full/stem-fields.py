# Prints what stem reads in each `type=path` argument, under torperf2's names, as one JSON object.

import base64, datetime, json, sys
import stem.descriptor as sd


def b64(value):
    return value and base64.b64decode(value + '==').hex().upper()


def text(value):
    return value.decode('utf-8', 'replace') if isinstance(value, bytes) else value


def camel(name):
    first, *rest = name.split('_')
    return first + ''.join(word.title() for word in rest)


def pick(source, same='', **renamed):
    names = {camel(name): name for name in same.split()} | renamed
    return {ours: getattr(source, theirs, None) for ours, theirs in names.items()}


def version(line):
    return line.split()[1] if line and line.startswith('Tor ') else line


def policy(value):
    return value and dict(action=str(value).split()[0], ports=str(value).split()[1].split(','))


def addresses(values):
    return [('[%s]:%d' if v6 else '%s:%d') % (host, port) for host, port, v6 in values]


def period(d, prefix, **more):
    end = getattr(d, prefix + '_end')
    return end and dict(end=end, intervalSeconds=getattr(d, prefix + '_interval'), **more)


def history(d, name):
    return period(d, name + '_history', bytes=getattr(d, name + '_history_values'))


def entry(r):
    fields = pick(r, 'nickname fingerprint published address or_port flags bandwidth measured')
    micro = b64(getattr(r, 'microdescriptor_digest', None))
    return fields | dict(
        dirPort=r.dir_port or 0,
        version=version(r.version_line),
        descriptorDigest=None if micro else r.digest,
        microdescriptorDigest=micro,
        unmeasured=getattr(r, 'is_unmeasured', False),
        policy=policy(getattr(r, 'exit_policy', None)),
        orAddresses=addresses(getattr(r, 'or_addresses', [])),
        protocols=getattr(r, 'protocols', None) or None,
        microdescriptorDigests=[
            dict(methods=methods, digest=b64(digests['sha256']))
            for methods, digests in getattr(r, 'microdescriptor_hashes', [])
        ] or None,
    )


def descriptor(d):
    return pick(d, 'nickname published', routerSignature='signature') | dict(
        digest=d.digest(),
        readHistory=history(d, 'read'),
        writeHistory=history(d, 'write'),
        routerSignatureEd25519=getattr(d, 'ed25519_signature', None),
        unrecognizedLines=[],
    )


def server(d):
    fields = descriptor(d) | pick(
        d,
        'address or_port platform contact hibernating extra_info_digest allow_single_hop_exits '
        'onion_key signing_key ntor_onion_key onion_key_crosscert link_protocols circuit_protocols',
        bandwidthRate='average_bandwidth', bandwidthBurst='burst_bandwidth',
        bandwidthObserved='observed_bandwidth', uptimeSeconds='uptime',
        cachesExtraInfo='extra_info_cache', hiddenServiceDir='is_hidden_service_dir',
        tunnelledDirServer='allow_tunneled_dir_requests',
    )
    return fields | dict(
        dirPort=d.dir_port or 0,
        socksPort=d.socks_port or 0,
        family=sorted(d.family),
        version=str(d.tor_version).split()[0],
        exitPolicy=[str(rule) for rule in d.exit_policy],
        orAddresses=addresses(d.or_addresses),
        protocols=d.protocols or None,
        extraInfoDigestSha256=b64(d.extra_info_sha256_digest),
    ) | {k: v for k, v in pick(d, 'fingerprint', masterKeyEd25519='ed25519_master_key').items() if v}


def extra_info(d):
    fields = descriptor(d) | pick(
        d,
        'fingerprint geoip_db_digest geoip6_db_digest geoip_start_time geoip_client_origins '
        'entry_ips cell_processed_cells cell_queued_cells cell_time_in_queue '
        'cell_circuits_per_decile exit_kibibytes_written exit_kibibytes_read exit_streams_opened '
        'bridge_ips',
        bridgeIpVersions='ip_versions', bridgeIpTransports='ip_transports',
    )
    for v in ('v2', 'v3'):
        for ours, theirs in dict(ips='ips', reqs='requests', resp='responses',
                                 direct_dl='direct_dl', tunneled_dl='tunneled_dl').items():
            known = getattr(d, f'dir_{v}_{theirs}')
            unknown = getattr(d, f'dir_{v}_{theirs}_unknown', None) or {}
            fields[camel(f'dirreq_{v}_{ours}')] = known and known | unknown
    for name in ('entry', 'cell', 'exit', 'bridge'):
        fields[name + 'StatsEnd'] = period(d, name + '_stats')
    uses = {n: getattr(d, 'conn_bi_direct_' + n) for n in ('below', 'read', 'write', 'both')}
    sanitized = hasattr(d, 'router_digest_sha256')
    return fields | dict(
        digestSha256=b64(d.router_digest_sha256) if sanitized else d.digest('SHA256'),
        dirreqStatsEnd=period(d, 'dir_stats'),
        dirreqReadHistory=history(d, 'dir_read'),
        dirreqWriteHistory=history(d, 'dir_write'),
        connBiDirect=period(d, 'conn_bi_direct', **uses),
        transports=[dict(name=name) for name in d.transport],
        hidservStatsEnd=d.hs_stats_end and dict(end=d.hs_stats_end),
        hidservRendRelayedCells=None if d.hs_rend_cells is None else dict(value=d.hs_rend_cells),
        hidservDirOnionsSeen=None if d.hs_dir_onions_seen is None else dict(value=d.hs_dir_onions_seen),
        paddingCounts=period(d, 'padding_counts', counts=d.padding_counts),
    )


def microdescriptor(d):
    return pick(d, 'onion_key ntor_onion_key', identities='identifiers') | dict(
        digest=b64(d.digest()),
        family=sorted(d.family),
        orAddresses=addresses(d.or_addresses),
        policy=policy(d.exit_policy),
        ipv6Policy=policy(d.exit_policy_v6),
    )


def certificate(d):
    return pick(d, 'fingerprint published expires identity_key signing_key crosscert certification')


def signatures(values):
    names = dict(algorithm='method', signingKeyDigest='key_digest')
    return [pick(each, 'identity signature', **names) for each in values]


def relays(d):
    return dict(relays=[entry(r) for r in d.routers.values()])


def bridge_status(d):
    # stem takes the header after `published` for a relay, and reads no `a`, `w` or `p` line.
    entries = [entry(r) for r in d.routers.values() if r.fingerprint]
    for each in entries:
        del each['bandwidth'], each['policy'], each['orAddresses']
    return dict(published=d.published, relays=entries)


def status(d):
    fields = relays(d) | pick(d, 'valid_after fresh_until valid_until known_flags published')
    voter = d.directory_authorities[0]
    fields |= dict(consensusMethods=d.consensus_methods, certificate=certificate(voter.key_certificate)) \
        if d.is_vote else dict(consensusMethod=d.consensus_method, bandwidthWeights=d.bandwidth_weights or None)
    return fields | dict(
        digest=d.digest(),
        digestSha256=d.digest('SHA256'),
        params=d.params or None,
        votingDelay=dict(voteSeconds=d.vote_delay, distributionSeconds=d.dist_delay),
        clientVersions=[str(each) for each in d.client_versions],
        serverVersions=[str(each) for each in d.server_versions],
        signatures=signatures(d.signatures),
        authorities=[
            pick(each, 'nickname hostname address or_port contact vote_digest', identity='v3ident')
            for each in d.directory_authorities
        ],
    )


def status_v2(d):
    return relays(d) | pick(
        d, 'hostname address dir_port fingerprint contact published signing_key '
        'client_versions server_versions', dirOptions='options', nickname='signing_authority',
    ) | pick(d, 'signature')  # stem has it only once the signing authority has been read.


def detached(d):
    return pick(d, 'consensus_digest valid_after fresh_until valid_until') | dict(
        signatures=signatures(d.signatures),
        additionalSignatures=signatures(d.additional_signatures),
        additionalDigests=[each._asdict() for each in d.additional_digests],
    )


def bandwidth_file(d):
    return pick(d, 'timestamp version', headers='header', fileCreated='created_at') | dict(relays=[
        dict(fingerprint=key, nickname=values['nick'], bandwidth=int(values['bw']), values=values)
        for key, values in d.measurements.items()
    ])


def exit_entry(d):
    exits = [dict(address=address, at=at) for address, at in d.exit_addresses]
    return pick(d, 'fingerprint published last_status') | dict(exitAddresses=exits)


READERS = {
    'server-descriptor': server, 'bridge-server-descriptor': server,
    'extra-info': extra_info, 'bridge-extra-info': extra_info,
    'microdescriptor': microdescriptor, 'dir-key-certificate-3': certificate,
    'network-status-consensus-3': status, 'network-status-microdesc-consensus-3': status,
    'network-status-vote-3': status, 'network-status-2': status_v2,
    'bridge-network-status': bridge_status,
    'detached-signature-3': detached, 'bandwidth-file': bandwidth_file, 'tordnsel': exit_entry,
}


def plain(value):
    return value.isoformat() + '.000Z' if isinstance(value, datetime.datetime) else text(value)


result = {}
for argument in sys.argv[1:]:
    kind, path = argument.split('=', 1)
    options = dict(default_params=False) if READERS[kind] is status else {}
    documents = sd.parse_file(path, kind + ' 1.0', document_handler='DOCUMENT', **options)
    result[path] = [READERS[kind](each) for each in documents]
json.dump(result, sys.stdout, default=plain)
