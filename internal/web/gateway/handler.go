package gateway

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"net/netip"
	"net/url"
	"path"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/cooperative-fs/cfs/merkle"
)

// index is the file that stands for its directory.
const index = "index.html"

// A handler answers from the tree and nothing else: no path is reserved.
type handler struct {
	versions *versions
	host     string // that the gateway was told to listen on
	log      *slog.Logger
}

func (h *handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if r.Method != http.MethodGet && r.Method != http.MethodHead {
		w.Header().Set("Allow", "GET, HEAD")
		refuse(w, http.StatusMethodNotAllowed, "the tree is read-only")
		return
	}
	v := h.versions.acquire()
	defer h.versions.release(v)

	// Any request may find a new version, so caches must ask each time.
	caching := "no-cache"
	if v.private {
		if !h.isOwn(hostOf(r.Host)) {
			refuse(w, http.StatusMisdirectedRequest, "a private tree is served only to requests for an IP address, localhost or the host given with --http")
			return
		}
		caching += ", private"
	}
	w.Header().Set("Cache-Control", caching)
	w.Header().Set("X-Content-Type-Options", "nosniff")

	out := &response{ResponseWriter: w, status: http.StatusOK}
	switch err := v.answer(out, r); {
	case err == nil:
		out.begin()
	case isAbsence(err):
		refuse(w, http.StatusNotFound, "no such file or directory")
	default:
		h.log.Warn("cannot answer", "path", r.URL.Path, "error", err)
		out.fail()
	}
}

// isOwn reports whether host is safe from DNS rebinding, by which any web page
// could point its own name at the gateway and read from it.
func (h *handler) isOwn(host string) bool {
	_, err := netip.ParseAddr(host)
	return err == nil || strings.EqualFold(host, "localhost") || strings.EqualFold(host, h.host)
}

func hostOf(address string) string { return (&url.URL{Host: address}).Hostname() }

// isAbsence reports whether the tree proves that a path leads nowhere. It looks
// no deeper than the path's own error, since a failed fetch may wrap anything.
func isAbsence(err error) bool {
	switch errors.Unwrap(err) { //nolint:errorlint // see above
	case fs.ErrInvalid, syscall.ENOTDIR, syscall.ELOOP:
		return true
	}
	return errors.Is(err, fs.ErrNotExist)
}

// answer leaves it to the caller to tell the client of an error.
func (v *version) answer(w http.ResponseWriter, r *http.Request) error {
	name, wantsDir := ".", true
	if rest := strings.TrimPrefix(r.URL.Path, "/"); rest != "" {
		name, wantsDir = strings.CutSuffix(rest, "/")
		if name == "." {
			return fs.ErrNotExist // like any other path with such an element
		}
	}
	file, entry, err := v.openEntry(name)
	if err != nil {
		return err
	}
	defer file.Close()
	switch {
	case !entry.IsDir() && wantsDir:
		return fs.ErrNotExist
	case !entry.IsDir():
		return sendFile(w, r, name, file.(io.ReadSeeker), entry)
	case !wantsDir:
		// A relative reference still holds behind a proxy that adds a prefix.
		w.Header().Set("Location", link(path.Base(name))+"/"+strings.TrimSuffix("?"+r.URL.RawQuery, "?"))
		w.WriteHeader(http.StatusFound) // not for good: the next version may have a file here
		return nil
	}

	page, pageEntry, err := v.openEntry(path.Join(name, index))
	if err == nil {
		defer page.Close()
		if !pageEntry.IsDir() {
			return sendFile(w, r, index, page.(io.ReadSeeker), pageEntry)
		}
	} else if !isAbsence(err) {
		return err
	}
	return sendListing(w, r, name, file.(fs.ReadDirFile), entry)
}

func (v *version) openEntry(name string) (fs.File, merkle.Entry, error) {
	file, err := v.Open(name)
	if err != nil {
		return nil, merkle.Entry{}, err
	}
	info, err := file.Stat()
	if err != nil {
		file.Close()
		return nil, merkle.Entry{}, err
	}
	return file, info.Sys().(merkle.Entry), nil
}

// link returns a relative reference to name that has only ASCII, and that cannot
// be taken for a scheme, a query or a fragment.
func link(name string) string { return "./" + url.PathEscape(name) }

func etag(e merkle.Entry) string { return fmt.Sprintf(`"%.32s"`, e.Fingerprint()) }

func sendFile(w http.ResponseWriter, r *http.Request, name string, file io.ReadSeeker, e merkle.Entry) error {
	w.Header().Set("Etag", etag(e))
	w.Header().Set("Last-Modified", e.ModTime.UTC().Format(http.TimeFormat))
	content := &watchedFile{ReadSeeker: file}
	// The time decides no condition: a new version can keep it, or set it back.
	http.ServeContent(w, r, name, time.Time{}, content)
	return content.err()
}

// A watchedFile keeps the error that [http.ServeContent] drops, which for several
// ranges it meets on a goroutine of its own.
type watchedFile struct {
	io.ReadSeeker
	failure atomic.Pointer[error]
}

func (f *watchedFile) Read(p []byte) (int, error) {
	if err := f.err(); err != nil {
		return 0, err
	}
	n, err := f.ReadSeeker.Read(p)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
		f.failure.Store(new(err))
	}
	return n, err
}

func (f *watchedFile) err() error {
	if err := f.failure.Load(); err != nil {
		return *err
	}
	return nil
}
