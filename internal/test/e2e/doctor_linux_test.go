package e2e

import (
	"context"
	"encoding/binary"
	"encoding/json"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
	"github.com/cooperative-fs/cfs/internal/test/wan"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/net"
)

// diagnose runs cfs doctor, and wants the named checks to fail, in that order, and
// no others. It returns what they say.
func (w world) diagnose(home *testbed.Home, want string) (said string) {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, "doctor", "--json")...)
	code := w.exitCode(p)
	var report struct {
		Checks []struct{ Check, Result, Detail, Remedy string }
	}
	w.must(json.Unmarshal([]byte(p.Stdout()), &report))
	var failed []string
	for _, c := range report.Checks {
		if c.Result == "failed" {
			failed, said = append(failed, c.Check), said+c.Detail+": "+c.Remedy+"\n"
			equal(w, c.Check+" has a remedy", c.Remedy != "", true)
		}
	}
	if got := strings.Join(failed, " "); got != want || code != min(len(failed), 1) {
		w.Errorf("failed %q with exit code %d, want %q:\n%s", got, code, want, p.Stdout())
	}
	return said
}

func TestDoctorOnRingKeys(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	ring := w.sharedRing()
	table := w.cfs(w.publisher(ring), "doctor")
	equal(w, "checks passed in "+table, strings.Count(table, " ok "), 8)

	with := func(file string) *testbed.Home { return w.bed.Home(append(ring.PeerFlags(), "--ring-key", file)...) }
	w.mentions(w.diagnose(with(w.ring(0).KeyFile), "ring-key"), "another ring")
	w.diagnose(with(w.bed.Path("missing")), "ring-key")
	w.diagnose(with(w.tree(files{"key": "damaged"})+"/key"), "ring-key")

	ringKey, err := keys.LoadRing(ring.KeyFile)
	w.must(err)
	for life, want := range map[time.Duration]string{time.Hour: "", -time.Hour: "ring-key ring-key"} {
		grant, err := ringKey.Issue(keys.Grant{Publisher: keys.NewPrivate().Public(), Expires: time.Now().Add(life).Unix()})
		w.must(err)
		file := w.bed.Path("grant")
		w.must(grant.Save(file))
		w.diagnose(with(file), want)
	}
}

func TestDoctorOnTheNetwork(t *testing.T) {
	t.Parallel()
	const in, out = "chain in { type filter hook input priority 0; ", "chain out { type filter hook output priority 0; "
	for name, c := range map[string]struct{ rule, want, says string }{
		"no UDP":            {in + "meta l4proto udp counter drop; }", "udp", "falls back to TCP"},
		"no TCP":            {out + "meta l4proto tcp counter drop; }", "tcp", "readers without UDP"},
		"nothing":           {in + "counter drop; }", "udp tcp", "that cfs node runs there"},
		"small MTU inward":  {in + "meta l4proto udp meta length > 1200 counter drop; }", "mtu", "1280"},
		"small MTU outward": {out + "meta l4proto udp meta length > 1200 counter drop; }", "mtu", "1280"},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t)
			w.needFUSE()
			a := w.area(wan.Options{Hosts: 2, MTU: 1280}, nearby)
			home := a.user(a.ring.Publisher())
			a.diagnose(home, "")
			a.firewall(c.rule)
			a.mentions(a.diagnose(home, c.want), c.says)
			a.firewallWasUsed()
		})
	}
}

func TestDoctorOnAnAddressOfNoMachine(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	a := w.area(wan.Options{Hosts: 2}, nearby)
	a.diagnose(a.user(a.bed.Home("--peer", "0.0.0.0:7400")), "address")
}

// No namespace has a wall clock of its own, so the peer is an endpoint that only echoes.
func TestDoctorOnClocks(t *testing.T) {
	t.Parallel()
	for says, lead := range map[string]time.Duration{"behind": 3 * time.Hour, "ahead of": -5 * time.Minute} {
		t.Run(says, func(t *testing.T) {
			w := newWorld(t)
			w.needFUSE()
			tcp, err := net.ListenTCP(netip.MustParseAddrPort("127.0.0.3:0"))
			w.must(err)
			udp, err := net.ListenUDP(tcp.Addr())
			w.must(err)
			peer := net.NewEndpoint(udp, net.Options{Streams: tcp})
			defer peer.Close()
			peer.Handle(2, net.Anyone, func(_ context.Context, _ netip.AddrPort, body []byte) ([]byte, error) {
				return append(binary.BigEndian.AppendUint64(nil, uint64(time.Now().Add(lead).UnixMilli())), body...), nil
			})
			peer.Serve()
			w.mentions(w.diagnose(w.bed.Home("--peer", peer.Addr().String()), "clock"), says)
		})
	}
}

func TestDoctorOnFUSE(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	home, trials := w.bed.Home(), w.tree(nil)
	home.Prefix = []string{"env", "TMPDIR=" + trials}
	w.diagnose(home, "")
	equal(w, "what the trial left", w.sh(`ls -A "$1"`, trials), "")

	lacks := map[string][]string{"fusermount3": {"env", "PATH=/nowhere"}}
	if isRoot() {
		lacks = map[string][]string{
			"SYS_ADMIN":            {"setpriv", "--bounding-set=-all", "--inh-caps=-all"},
			"/dev/fuse is missing": {"unshare", "--mount", "--propagation=private", "sh", "-ec", `mount -t tmpfs none /dev; exec "$@"`, "sh"},
		}
	}
	for says, prefix := range lacks {
		home.Prefix = prefix
		w.mentions(w.diagnose(home, "fuse"), says)
	}
}
