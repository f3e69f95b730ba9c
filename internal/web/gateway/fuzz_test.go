package gateway

import (
	"log/slog"
	"net/http"
	"net/http/httptest"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cooperative-fs/cfs/fs"
	"github.com/cooperative-fs/cfs/keys"
	"github.com/cooperative-fs/cfs/merkle"
)

// With every block at hand, no request is the gateway's failure.
func FuzzRequest(f *testing.F) {
	dir, blocks := f.TempDir(), &store{blocks: map[keys.Hash]keys.Block{}}
	for _, err := range []error{
		os.Mkdir(filepath.Join(dir, "d"), 0o755),
		os.WriteFile(filepath.Join(dir, "d/<b>"), []byte("text"), 0o644),
		os.Symlink("../d", filepath.Join(dir, "d/up")),
		os.Symlink("loop", filepath.Join(dir, "loop")),
		os.Symlink("../..", filepath.Join(dir, "out")),
	} {
		if err != nil {
			f.Fatal(err)
		}
	}
	built, err := merkle.Build(f.Context(), blocks, dir, merkle.BuildOptions{})
	if err != nil {
		f.Fatal(err)
	}
	h := &handler{versions: newVersions(blocks, built.Root(), fs.Options{}), log: slog.New(slog.DiscardHandler)}
	f.Cleanup(h.versions.close)

	for _, target := range []string{"/", "/d?q", "/d/up/", "/d/%3Cb%3E", "/loop/x", "/out/etc", "//d/../d", "/" + strings.Repeat("n", 300)} {
		f.Add(target, "bytes=1-2,-1")
	}
	f.Fuzz(func(t *testing.T, target, ranges string) {
		address, err := url.ParseRequestURI(target)
		if err != nil {
			return
		}
		got := httptest.NewRecorder()
		h.ServeHTTP(got, &http.Request{Method: http.MethodGet, URL: address, Header: http.Header{"Range": {ranges}}})
		if to := got.Header().Get("Location"); to != "" && !strings.HasPrefix(to, "./") {
			t.Errorf("sent to %q", to)
		}
		if got.Code >= http.StatusInternalServerError || strings.Contains(got.Body.String(), "<b>") {
			t.Errorf("status %d, and\n%s", got.Code, got.Body)
		}
	})
}
