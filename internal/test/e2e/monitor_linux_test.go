package e2e

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/internal/client/status"
	"github.com/cooperative-fs/cfs/internal/test/testbed"
)

var (
	anyHTTPPort = []string{"--http", "127.0.0.1:0"}
	servingHTTP = regexp.MustCompile(`msg="serving HTTP" address=(\S+)\s`)
)

// A monitored is the HTTP port of a node or a mount.
type monitored struct {
	world
	address string
}

func (w world) monitored(p *testbed.Process) monitored {
	w.Helper()
	match, err := p.Await(servingHTTP)
	w.must(err)
	return monitored{w, match[1]}
}

func (m monitored) request(method, path string) (code int, header http.Header, body string) {
	m.Helper()
	req, err := http.NewRequestWithContext(m.Context(), method, "http://"+m.address+path, nil)
	m.must(err)
	reply, err := http.DefaultClient.Do(req)
	m.must(err)
	defer reply.Body.Close()
	text, err := io.ReadAll(reply.Body)
	m.must(err)
	return reply.StatusCode, reply.Header, string(text)
}

func (m monitored) awaitHealth(wantCode int, part string) {
	m.Helper()
	m.must(m.bed.Until(func() error {
		code, _, body := m.request(http.MethodGet, "/healthz")
		if code != wantCode {
			return fmt.Errorf("/healthz gives %d: %s", code, body)
		}
		return m.lacks(body, part)
	}))
}

func (m monitored) metric(name string) int64 {
	m.Helper()
	_, _, body := m.request(http.MethodGet, "/metrics")
	match := regexp.MustCompile(`(?m)^` + name + ` (\S+)$`).FindStringSubmatch(body)
	if match == nil {
		m.Fatalf("%s is missing from:\n%s", name, body)
	}
	value, err := strconv.ParseFloat(match[1], 64)
	m.must(err)
	return int64(value)
}

func statusOf[T status.Node | status.Mount](w world, home *testbed.Home, args ...string) (value T) {
	w.Helper()
	w.must(json.Unmarshal([]byte(w.cfs(home, append(args, "--json")...)), &value))
	return value
}

func (w world) refuses(home *testbed.Home, wantCode int, reason string, args ...string) {
	w.Helper()
	p := w.start(home.Argv(w.bed.CFS, args...)...)
	equal(w, "exit code", w.exitCode(p), wantCode)
	w.mentions(p.Stderr(), reason)
}

func (w world) noiseTree() (dir string) {
	w.Helper()
	dir = w.bed.Path("tree")
	w.sh(`mkdir "$1"; head -c 300000 /dev/urandom > "$1/noise"`, dir)
	return dir
}

func TestMonitorNode(t *testing.T) {
	w := newWorld(t)
	ring := w.ring(1)
	other, node := ring.Nodes[0], w.addNode(ring, testbed.NodeOptions{Flags: anyHTTPPort})
	w.must(ring.Wait(2))
	w.publish(w.publisher(ring), w.noiseTree())
	web := w.monitored(node.Process)
	web.awaitHealth(http.StatusOK, "ok")
	equal(w, "HTTP without the flag", servingHTTP.MatchString(other.Stderr()), false)

	own := statusOf[status.Node](w, node.Home, "node", "status")
	far := statusOf[status.Node](w, w.bed.Home(), "node", "status", other.Addr)
	if own.Address != node.Addr || own.Bytes < 300000 || len(own.Links) != 1 || own.Links[0].ID != far.ID ||
		len(far.Links) != 1 || far.Links[0].ID != own.ID || math.Abs(own.Share+far.Share-1) > 1e-9 {
		t.Errorf("the two nodes of a ring say\n%+v\n%+v", own, far)
	}
	w.mentions(w.cfs(node.Home, "node", "status"), own.ID.String(), "successor", other.Addr)
	equal(w, "blocks", web.metric("cfs_node_blocks"), own.Blocks)
	equal(w, "peers", web.metric("cfs_peers"), 1)

	_, header, _ := web.request(http.MethodGet, "/")
	w.mentions(header.Get("Content-Security-Policy"), "default-src 'none'")
	for _, path := range []string{"/", "/metrics", "/healthz", "/page/snapshot"} {
		code, _, _ := web.request(http.MethodPost, path)
		equal(w, "POST "+path, code, http.StatusMethodNotAllowed)
	}
	w.refuses(w.bed.Home(), 1, "no cfs node is running", "node", "status")
	w.refuses(w.bed.Home(), 2, "is not HOST:PORT", "node", "status", "127.0.0.1")
	w.refuses(w.bed.Home(), 1, "address already in use", "node", "--listen", "127.0.0.1:0", "--ring-key", ring.KeyFile, "--http", web.address)

	w.must(other.Stop())
	web.awaitHealth(http.StatusServiceUnavailable, "no other node")
	equal(w, "healthy", web.metric("cfs_healthy"), 0)
	w.must(os.Rename(filepath.Join(node.Home.Dir, "store"), w.bed.Path("moved")))
	web.awaitHealth(http.StatusServiceUnavailable, "the store cannot be written")
}

func TestMonitorFullNode(t *testing.T) {
	w := newWorld(t)
	node := w.addNode(w.ring(0), testbed.NodeOptions{Flags: append([]string{"--capacity", "1K"}, anyHTTPPort...)})
	w.monitored(node.Process).awaitHealth(http.StatusServiceUnavailable, "the store is full")
	w.mentions(w.cfs(node.Home, "ring", "status"), " full ")
}

func TestMonitorMount(t *testing.T) {
	w := newWorld(t)
	w.needFUSE()
	ring, source := w.ring(1), w.noiseTree()
	publisher, reader := w.publisher(ring), w.reader(ring)
	key := w.publish(publisher, source)
	dir, err := w.bed.Mkdir("mnt")
	w.must(err)
	w.cfs(reader, append([]string{"mount", key, dir, "--daemon"}, anyHTTPPort...)...)
	w.same(source, dir)
	got := statusOf[status.Mount](w, w.bed.Home(), "status", filepath.Join(dir, "noise"))
	if got.Key.String() != key || got.Version != 1 || got.Problem != "" || got.ReceivedBytes < 300000 ||
		got.CacheHits+got.CacheMisses < 300000/8192 || len(got.Peers) != 1 || got.Peers[0].Address != ring.Nodes[0].Addr {
		t.Errorf("after a cold read the status is %+v", got)
	}
	web := monitored{w, got.HTTP}
	web.awaitHealth(http.StatusOK, "ok")
	w.refuses(reader, 1, "not in a CFS mount", "status", source)

	// The setting is for the home's node. Were it a mount's too, the port would be taken.
	reader.Prefix = []string{"env", "CFS_HTTP=" + web.address}
	equal(w, "HTTP of a second mount", statusOf[status.Mount](w, reader, "status", w.mount(reader, key).Dir).HTTP, "")

	w.sh(`echo more > "$1/new"`, source)
	w.publish(publisher, source)
	w.cfs(reader, "refresh", dir)
	equal(w, "version", web.metric("cfs_mount_version"), 2)
	w.mentions(w.cfs(reader, "status", dir), "2, published", "Hit rate", ring.Nodes[0].Addr)

	ring.Nodes[0].Kill()
	web.awaitHealth(http.StatusServiceUnavailable, "")
	w.cfs(reader, "unmount", dir)
}

func TestStatusPageInChromium(t *testing.T) {
	chromium, err := exec.LookPath("chromium")
	if err != nil {
		t.Skip("chromium is not on PATH")
	}
	w := newWorld(t)
	ring := w.ring(2)
	node := w.addNode(ring, testbed.NodeOptions{Flags: anyHTTPPort})
	w.must(ring.Wait(3))
	chosen := statusOf[status.Node](w, ring.Nodes[0].Home, "node", "status")

	argv := []string{"env", "HOME=" + w.bed.Path("browser"), chromium, "--headless", "--disable-gpu", "--no-proxy-server",
		// The resolver's rule applies to addresses as well as names.
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--disable-background-networking",
		"--user-data-dir=" + w.bed.Path("profile"), "--enable-logging=stderr", "--virtual-time-budget=1000", "--dump-dom"}
	if os.Geteuid() == 0 {
		argv = append(argv, "--no-sandbox") // or it refuses to start
	}
	browser := w.start(append(argv, "http://"+w.monitored(node.Process).address+"/#"+chosen.ID.String())...)
	w.must(browser.Succeed())
	page := browser.Stdout()
	w.mentions(page, ">healthy<", "3 up", "chord overlay", "successors: 2", `class="chosen">`+chosen.Address+"<")
	for part, want := range map[string]int{"<tr data-node": 3, `class="zone successor"`: 2, `class="zone chosen" data-node="` + chosen.ID.String(): 1, "NaN": 0, "undefined": 0} {
		equal(w, "count of "+part, strings.Count(page, part), want)
	}
	// That is where script errors and breaches of the page's policy go.
	if strings.Contains(browser.Stderr(), ":CONSOLE") {
		t.Errorf("the console is not empty:\n%s", browser.Stderr())
	}
}
