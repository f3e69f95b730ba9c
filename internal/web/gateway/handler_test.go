package gateway

import (
	"context"
	"fmt"
	"html"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// A store holds blocks in memory, and can lose them.
type store struct {
	mu     sync.Mutex
	blocks map[keys.Hash]keys.Block
}

func (s *store) PutBlocks(_ context.Context, blocks []keys.Block) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, b := range blocks {
		s.blocks[b.Key()] = b
	}
	return nil
}

func (*store) HasBlocks(_ context.Context, list []keys.Hash) ([]bool, error) {
	return make([]bool, len(list)), nil
}

func (*store) PrefetchBlocks(context.Context, []keys.Hash) error { return nil }

func (s *store) GetBlocks(_ context.Context, list []keys.Hash) (blocks []keys.Block, _ error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, key := range list {
		b, ok := s.blocks[key]
		if !ok {
			// Neither may pass for the absence of a path.
			return nil, fmt.Errorf("lost: %w", []error{syscall.ENOENT, syscall.ENOTDIR}[key[0]%2])
		}
		blocks = append(blocks, b)
	}
	return blocks, nil
}

// lose drops the blocks that hold text, of which there must be some.
func (s *site) lose(text string) {
	s.Helper()
	s.store.mu.Lock()
	defer s.store.mu.Unlock()
	before := len(s.store.blocks)
	for key, b := range s.store.blocks {
		if strings.Contains(string(b.Bytes()), text) {
			delete(s.store.blocks, key)
		}
	}
	if len(s.store.blocks) == before {
		s.Fatalf("no block holds %q", text)
	}
}

// A site is a directory and a gateway that serves it.
type site struct {
	*testing.T
	*httptest.Server
	dir      string
	store    *store
	read     keys.Read
	versions *versions
}

// files maps paths to contents. Those that start with "-> " are links.
type files map[string]string

func newSite(t *testing.T, contents files, read keys.Read) *site {
	t.Parallel()
	s := &site{T: t, dir: t.TempDir(), store: &store{blocks: map[keys.Hash]keys.Block{}}, read: read}
	s.versions = newVersions(s.store, s.build(contents), fs.Options{Timeout: 300 * time.Millisecond})
	t.Cleanup(s.versions.close)
	s.Server = httptest.NewServer(&handler{versions: s.versions, host: "given.test", log: slog.New(slog.DiscardHandler)})
	t.Cleanup(s.Close)
	s.Client().CheckRedirect = func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return s
}

func (s *site) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

// build adds to the directory, and returns its root.
func (s *site) build(contents files) merkle.Root {
	s.Helper()
	for name, content := range contents {
		path := filepath.Join(s.dir, name)
		s.must(os.MkdirAll(filepath.Dir(path), 0o755))
		if target, ok := strings.CutPrefix(content, "-> "); ok {
			s.must(os.Symlink(target, path))
		} else {
			s.must(os.WriteFile(path, []byte(content), 0o644))
		}
	}
	built, err := merkle.Build(s.Context(), s.store, s.dir, merkle.BuildOptions{ReadKey: s.read})
	s.must(err)
	return built.Root()
}

// start takes a method and a target, and headers as names and values in turn.
func (s *site) start(request string, headers ...string) *http.Response {
	s.Helper()
	method, target, _ := strings.Cut(request, " ")
	req, err := http.NewRequestWithContext(s.Context(), method, s.URL+target, nil)
	s.must(err)
	for i := 0; i < len(headers); i += 2 {
		req.Header.Set(headers[i], headers[i+1])
	}
	req.Host = req.Header.Get("Host")
	reply, err := s.Client().Do(req)
	s.must(err)
	s.Cleanup(func() { reply.Body.Close() })
	return reply
}

func (s *site) want(status int, request string, headers ...string) (string, http.Header) {
	s.Helper()
	reply := s.start(request, headers...)
	body, err := io.ReadAll(reply.Body)
	if err != nil || reply.StatusCode != status {
		s.Fatalf("%s %q: got %s and error %v, want %d", request, headers, reply.Status, err, status)
	}
	return string(body), reply.Header
}

func (s *site) wantBody(want string, status int, request string, headers ...string) http.Header {
	s.Helper()
	got, header := s.want(status, request, headers...)
	s.same(request, got, want)
	return header
}

func (s *site) same(what, got, want string) {
	s.Helper()
	if got != want {
		s.Errorf("%s: got %.80q, want %.80q", what, got, want)
	}
}

func noise(seed byte, size int) string {
	b := make([]byte, size)
	rand.NewChaCha8([32]byte{seed}).Read(b)
	return string(b)
}

func TestFilesAndRanges(t *testing.T) {
	large := noise(1, 300_000)
	s := newSite(t, files{"large": large, "empty": "", "a.css": "p {}", "site/index.html": "<p>home", "odd/index.html/f": ""}, keys.Read{})
	tag := s.wantBody(large, 200, "GET /large").Get("Etag")
	s.wantBody("", 200, "GET /empty")
	s.same("type", s.wantBody("p {}", 200, "GET /a.css").Get("Content-Type"), "text/css; charset=utf-8")
	s.same("length", s.wantBody("", 200, "HEAD /large").Get("Content-Length"), "300000")

	s.wantBody(large[70_000:140_001], 206, "GET /large", "Range", "bytes=70000-140000", "If-Range", tag)
	s.wantBody(large[299_990:], 206, "GET /large", "Range", "bytes=-10")
	s.wantBody(large, 200, "GET /large", "Range", "bytes=0-9", "If-Range", `"other"`)
	s.want(416, "GET /large", "Range", "bytes=300000-")
	if body, _ := s.want(206, "GET /large", "Range", "bytes=0-9,200000-200009"); !strings.Contains(body, large[200_000:200_010]) {
		t.Error("the second range is missing")
	}

	s.wantBody("<p>home", 200, "GET /site/")
	s.wantBody("<p>home", 200, "GET /site/index.html")
	s.same("redirect", s.wantBody("", 302, "GET /site?a=b").Get("Location"), "./site/?a=b")
	if body, _ := s.want(200, "GET /odd/"); !strings.Contains(body, ">index.html/<") {
		t.Errorf("want a listing, got %s", body)
	}
	s.wantBody("", 200, "HEAD /odd/")
	s.want(405, "PUT /large")
}

func TestPathsStayInTheTree(t *testing.T) {
	outside := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(outside, []byte("secret"), 0o644); err != nil {
		t.Fatal(err)
	}
	s := newSite(t, files{
		"dir/file": "text", "dir/up": "-> ../dir/file", "alias": "-> dir", "loop": "-> loop",
		"absolute": "-> " + outside, "relative": "-> ../../../../../.." + outside,
	}, keys.Read{})
	s.wantBody("text", 200, "GET /alias/up")
	for _, path := range []string{
		"/absolute", "/relative", "/loop", "/missing", "/dir/file/", "/dir/file/x", "/dir//file", "/../dir/file", "/%2e%2e/dir/file",
		"/%00", "/" + strings.Repeat("n", 5000), "/metrics", "/healthz", "//dir", "//", "/./", "/.",
	} {
		s.want(404, "GET "+path)
	}
}

func TestNamesStayText(t *testing.T) {
	shown := map[string]string{
		`<script>alert(1)<`: `<script>alert(1)<`, `"'&amp;`: `"'&amp;`, "javascript:alert(1)": "javascript:alert(1)",
		"a?b#c%41 +": "a?b#c%41 +", "\r\nSet-Cookie: a": `\r\nSet-Cookie: a`, "\xff\xfe": `\xff\xfe`, "é\u202e": `é\u202e`, `\\host`: `\\host`,
	}
	contents := files{}
	for name := range shown {
		contents[name+"/"+name] = name
	}
	s := newSite(t, contents, keys.Read{})
	anchors := regexp.MustCompile(`<a href="([^"<>]*)">([^"<>]*)</a>`)
	follow := func(base, reference string) string {
		from, err := url.Parse(base)
		s.must(err)
		to, err := from.Parse(reference)
		s.must(err)
		return to.String()
	}
	top, _ := s.want(200, "GET /")
	links := anchors.FindAllStringSubmatch(top, -1)
	if len(links) != len(shown) {
		t.Fatalf("want %d links in %s", len(shown), top)
	}
	for _, a := range links {
		dir := follow("/", html.UnescapeString(a[1]))
		_, header := s.want(302, "GET "+strings.TrimSuffix(dir, "/"))
		s.same("redirect", follow("/", header.Get("Location")), dir)
		page, _ := s.want(200, "GET "+dir)
		if strings.Contains(page, "<script") {
			t.Errorf("markup in %s", page)
		}
		file := anchors.FindAllStringSubmatch(page, -1)[1] // after the parent
		name, _ := s.want(200, "GET "+follow(dir, html.UnescapeString(file[1])))
		s.same("text of the link", html.UnescapeString(file[2]), shown[name])
	}
}

func TestTagsFollowContents(t *testing.T) {
	kept := noise(1, 50_000)
	s := newSite(t, files{"kept": kept, "changed": "old"}, keys.Read{})
	keptTag := s.wantBody(kept, 200, "GET /kept").Get("Etag")
	old := s.wantBody("old", 200, "GET /changed")
	_, listed := s.want(200, "GET /")
	s.wantBody("", 304, "GET /", "If-None-Match", listed.Get("Etag"))

	// Times and contents change independently.
	then, err := http.ParseTime(old.Get("Last-Modified"))
	s.must(err)
	s.build(files{"changed": "new"})
	s.must(os.Chtimes(s.dir+"/changed", then, then))
	s.must(os.Chtimes(s.dir+"/kept", then, then.Add(time.Hour)))
	s.must(s.versions.update(s.build(nil)))

	s.wantBody("", 304, "GET /kept", "If-None-Match", keptTag)
	s.wantBody("new", 200, "GET /changed", "If-None-Match", old.Get("Etag"))
	s.wantBody("new", 200, "GET /changed", "If-Modified-Since", old.Get("Last-Modified"))
	s.wantBody("new", 200, "GET /changed", "Range", "bytes=1-", "If-Range", old.Get("Last-Modified"))
	s.want(200, "GET /", "If-None-Match", listed.Get("Etag"))
}

func TestResponseKeepsItsVersion(t *testing.T) {
	old := noise(1, 16<<20) // more than sockets hold
	s := newSite(t, files{"file": old}, keys.Read{})
	reply := s.start("GET /file")
	s.must(s.versions.update(s.build(files{"file": "new"})))
	s.wantBody("new", 200, "GET /file")
	body, err := io.ReadAll(reply.Body)
	s.must(err)
	s.same("the response under way", string(body), old)

	s.Close() // waits for the handlers
	if open := len(s.versions.users); open != 1 {
		t.Errorf("%d versions are open, want only the current one", open)
	}
}

func TestLostBlocksAreNeverAbsenceOrAShortFile(t *testing.T) {
	head, tail, page := noise(1, 20_000), noise(2, 1<<20), noise(3, 20_000)
	s := newSite(t, files{"head.txt": head, "sniffed": head, "tail.txt": tail, "site/index.html": page, "dir/a": "", "dir/only-name": ""}, keys.Read{})
	s.lose(head[:32])
	s.lose(tail[900_000:][:32])
	s.lose(page[:32])
	s.lose("only-name")

	for _, request := range []string{"GET /head.txt", "GET /sniffed", "HEAD /sniffed", "GET /site/", "GET /dir/", "GET /dir/only-name", "GET /dir/other"} {
		if _, header := s.want(503, request); header.Get("Etag") != "" || header.Get("Cache-Control") != "no-store" {
			t.Errorf("%s: the failure could be cached: %v", request, header)
		}
	}
	s.want(503, "GET /tail.txt", "Range", "bytes=900000-")
	s.wantBody(tail[:100], 206, "GET /tail.txt", "Range", "bytes=0-99")
	for _, ranges := range []string{"", "bytes=0-99,900000-900099"} {
		if got, err := s.old("/tail.txt", "Range: "+ranges); err == nil {
			t.Errorf("ranges %q: %d bytes ended as if they were all", ranges, len(got))
		}
	}

	unreadable := s.build(files{"added-name": ""})
	s.lose("added-name")
	if s.versions.update(unreadable) == nil {
		t.Error("switched to a version whose top is lost")
	}
	s.want(200, "GET /")
}

// old makes a request in HTTP/1.0, where only the connection tells of a failure.
func (s *site) old(path, header string) ([]byte, error) {
	conn, err := net.Dial("tcp", s.Listener.Addr().String())
	s.must(err)
	defer conn.Close()
	fmt.Fprintf(conn, "GET %s HTTP/1.0\r\n%s\r\n\r\n", path, header)
	return io.ReadAll(conn)
}

func TestLongListing(t *testing.T) {
	const entries = 2*listingBatch + 10
	contents := files{}
	for i := range entries {
		contents[fmt.Sprintf("dir/%05d", i)] = ""
	}
	s := newSite(t, contents, keys.Read{})
	page, _ := s.want(200, "GET /dir/")
	if links := strings.Count(page, `href="./`); links != entries {
		t.Errorf("the listing has %d entries, want %d", links, entries)
	}

	// Noise keeps the last block from being compressed, so that it can be found.
	last := files{}
	for i := range byte(100) {
		last[fmt.Sprintf("dir/z%03d", i)] = noise(i, 100)
	}
	root := s.build(last)
	s.lose(noise(99, 100)[:16])
	s.must(s.versions.update(root))
	if got, err := s.old("/dir/", "Accept: */*"); err == nil {
		t.Errorf("a part of the listing ended as if it were all: %.40q", got)
	}
}

func TestPrivateTreeRefusesForeignNames(t *testing.T) {
	s := newSite(t, files{"file": "secret"}, keys.ReadFromSeed(keys.NewPrivate().Public(), [32]byte{1}))
	for _, host := range []string{"127.0.0.1:80", "[::1]:80", "[::1]", "localhost", "Given.test:80"} {
		s.same("caching", s.wantBody("secret", 200, "GET /file", "Host", host).Get("Cache-Control"), "no-cache, private")
	}
	s.want(421, "GET /file", "Host", "rebound.test")
}
