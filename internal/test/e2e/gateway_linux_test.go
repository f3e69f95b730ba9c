package e2e

import (
	"fmt"
	"io"
	"net/http"
	"regexp"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

// A gateway is a cfs serve process.
type gateway struct {
	world
	*testbed.Process
	addr string
}

var gatewayServing = regexp.MustCompile(`msg="gateway is serving" address=(\S+)\s`)

func (w world) gateway(home *testbed.Home, args ...string) gateway {
	w.Helper()
	p, err := home.Start(append([]string{"serve", "--http", "127.0.0.1:0"}, args...)...)
	w.must(err)
	match, err := p.Await(gatewayServing)
	w.must(err)
	return gateway{w, p, match[1]}
}

// serves is a condition to wait for.
func (g gateway) serves(path string, status int, want string) error {
	reply, err := http.Get("http://" + g.addr + path)
	if err != nil {
		return err
	}
	defer reply.Body.Close()
	body, err := io.ReadAll(reply.Body)
	if err == nil && (reply.StatusCode != status || status == http.StatusOK && string(body) != want) {
		return fmt.Errorf("%s: got %s and %.40q, want %d and %.40q", path, reply.Status, body, status, want)
	}
	return err
}

func TestGatewayFollowsVersionsUnlessOneIsNamed(t *testing.T) {
	t.Parallel()
	for _, mode := range []string{"public", "private"} {
		t.Run(mode, func(t *testing.T) {
			w := newWorld(t)
			first, ring := noise(t.Name(), 40*block), w.sharedRing()
			source, publisher := w.tree(files{"file": first}), w.publisher(ring)
			key := w.publish(publisher, source, "--"+mode, "--tag", "stable")
			newest := w.gateway(w.reader(ring), key, "--refresh", "50ms")
			tagged := w.gateway(w.reader(ring), key+"@stable", "--refresh", "50ms")
			w.must(newest.serves("/file", 200, first))

			w.write(source, files{"file": "second"})
			w.publish(publisher, source)
			w.must(w.bed.Until(func() error { return newest.serves("/file", 200, "second") }))
			w.must(tagged.serves("/file", 200, first))
			w.must(w.gateway(w.reader(ring), key+"@1").serves("/file", 200, first))

			w.cfs(publisher, "tag", key+"@2", "stable")
			w.must(w.bed.Until(func() error { return tagged.serves("/file", 200, "second") }))
			w.must(newest.Stop())
		})
	}
}

func TestGatewayOutlivesItsRing(t *testing.T) {
	w := newWorld(t)
	seen, unseen, ring := noise("seen", 3*block), noise("unseen", 3*block), w.ring(1)
	key := w.publish(ring.Publisher(), w.tree(files{"a/seen": seen, "b/unseen": unseen}))
	g := w.gateway(ring.Reader(), key, "--timeout", "500ms")
	w.must(w.bed.Until(func() error { return g.serves("/a/seen", 200, seen) }))

	ring.Nodes[0].Freeze()
	w.must(g.serves("/a/seen", 200, seen))
	w.must(g.serves("/b/unseen", 503, ""))
	ring.Nodes[0].Thaw()
	w.must(w.bed.Until(func() error { return g.serves("/b/unseen", 200, unseen) }))
	w.mentions(g.Stderr(), `msg="cannot answer" path=/b/unseen`)
}

func TestGatewayNeedsAnAddressOfItsOwn(t *testing.T) {
	w := newWorld(t)
	home := w.bed.Home()
	key := w.publish(home, w.tree(files{"file": "text"}))
	taken := w.gateway(home, key).addr
	home.Prefix = []string{"env", "CFS_HTTP=127.0.0.1:0"} // which is a node's
	w.refused(2, "--http", home.Argv(w.bed.CFS, "serve", key))
	w.refused(1, "in use", home.Argv(w.bed.CFS, "serve", key, "--http", taken))
}

// A guest of the home's node and a publisher elsewhere take different ways to a pin.
func TestPutBlocksOutliveCollection(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(2)
	put := map[string]string{}
	for i, home := range []*testbed.Home{ring.Nodes[0].Home, ring.Publisher()} {
		data := noise(fmt.Sprint(i), 3*block)
		file := w.tree(files{"data": data}) + "/data"
		put[w.cfs(home, "block", "put", file)] = data
		put[w.cfs(home, "block", "put", file, "--key", w.bed.Path("key"))] = data
	}
	w.cfs(ring.Publisher(), "gc", "--grace", "0")
	equal(w, "names", len(put), 4)
	for name, data := range put {
		equal(w, "block "+name, w.cfs(ring.Reader(), "block", "get", strings.TrimSpace(name)) == data, true)
	}
}
