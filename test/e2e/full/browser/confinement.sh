# Runs in a new network namespace whose only way out is a link to a second one, the neighbour, and
# counts the packets on that link. The default route leads there, so a stray DNS query would count.
set -eu
node=$1 main=$2 network=$4 arti=$5
cd "$3"
export TORPERF2_CACHE="$PWD" PATH="$PATH:/usr/sbin:/sbin"
trap 'kill $neighbour ${site-} ${lab-}; wait' EXIT

serve() {
  exec "$@" "$node" -e 'http.createServer((_, response) => {
    response.writeHead(200, { "content-type": "text/html" }).end(`<!doctype html>
      <link rel=dns-prefetch href=//prefetch.test><link rel=preconnect href=http://10.200.0.2:8080>
      <img src=http://10.200.0.2:8080/><img src=http://name.invalid/>
      <script>
        fetch("http://[fd00::2]:8080/");
        new WebSocket("ws://10.200.0.2:8080/");
        const peer = new RTCPeerConnection({ iceServers: [{ urls: "stun:10.200.0.2" }] });
        peer.createDataChannel("");
        peer.setLocalDescription();
      </script>`);
  }).listen(8080, () => console.log("ready"))'
}
await() {
  for _ in $(seq 1200); do grep -qs ready "$1" && return; sleep 0.1; done
  return 1
}
packets() { awk '$1 == "near:" { print $11 }' /proc/net/dev; }
outcome() { sed -E 's/.*"outcome":"([^"]*)".*/\1/' results | sed -n "$1p"; }

ip link set lo up
serve unshare --net >neighbour.log &
neighbour=$!
await neighbour.log
ip link add near type veth peer name far netns $neighbour
# Without this the kernel itself would announce the link.
echo 1 >/proc/sys/net/ipv6/conf/near/disable_ipv6
ip address add 10.200.0.1/24 dev near
ip link set near up
nsenter --target $neighbour --net sh -c 'ip address add 10.200.0.2/24 dev far; ip link set far up'
ip route add default via 10.200.0.2

serve env >site.log &
site=$!
"$node" "$main" lab --lab-network "$network" >lab.log &
lab=$!
await lab.log
"$node" "$main" measure --lab-network "$network" --json --profile firefox 10.200.0.2:8080 site.test:8080 >results || true
timeout 5 "$node" "$main" measure --lab-network "$network" --torrc 'Bridge 10.200.0.2:8080' site.test:8080 || true

echo "neighbour by its address: $(outcome 1)"
echo "page that reaches for the neighbour: $(outcome 2)"

if [ "$arti" ]; then
  "$node" "$main" measure --lab-network "$network" --client arti --arti "$arti" --json \
    --profile firefox 10.200.0.2:8080 site.test:8080 >results || true
  echo "with Arti, the neighbour and that page: $(outcome 1), $(outcome 2)"
fi

without_tor() { "$node" "$main" measure --client none --json --profile firefox "$@" >results || true; }
without_tor --lab-network "$network" --allow-private 10.200.0.2:8080 site.test:8080
echo "without Tor in the lab, the neighbour and that page: $(outcome 1), $(outcome 2)"
without_tor 10.200.0.2:8080 localhost:8080
echo "without Tor or the lab, the neighbour and this machine: $(outcome 1), $(outcome 2)"
if [ "$network" = ideal ]; then
  # Each of these ends the script unless it succeeds.
  for kind in plain obfs4; do "$node" "$main" transfer --lab-bridge $kind --size 1 >/dev/null; done
fi
echo "packets sent by torperf2: $(packets)"
curl --silent --noproxy '*' --output /dev/null http://10.200.0.2:8080/
[ "$(packets)" -gt 0 ] && echo "neighbour without torperf2: reached"
