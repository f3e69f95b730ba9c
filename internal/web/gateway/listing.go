package gateway

import (
	_ "embed" // for the template
	"html/template"
	"io"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"github.com/cooperative-fs/cfs/internal/sys/escape"
	"github.com/cooperative-fs/cfs/internal/sys/units"
	"github.com/cooperative-fs/cfs/merkle"
)

// listingBatch is how many entries of a directory are in memory at once.
const listingBatch = 1024

var (
	//go:embed listing.html
	listingText string
	listing     = template.Must(template.New("listing").Parse(listingText))
)

// A row is an entry as a listing shows it.
type row struct{ Link, Name, Size, Time string }

func rowOf(e merkle.Entry) row {
	r := row{Link: link(e.Name), Name: escape.Text(e.Name), Time: e.ModTime.UTC().Format("2006-01-02 15:04")}
	switch {
	case e.IsDir():
		r.Link, r.Name = r.Link+"/", r.Name+"/"
	case e.Mode.IsRegular():
		r.Size = units.Size(e.Size)
	default:
		r.Size = "link"
	}
	return r
}

// sendListing writes the page as it reads, since a directory may be of any size.
func sendListing(w http.ResponseWriter, r *http.Request, name string, dir fs.ReadDirFile, e merkle.Entry) error {
	// The tag is weak, since another cfs may lay the same entries out differently.
	w.Header().Set("Etag", "W/"+etag(e))
	if known := strings.Join(r.Header.Values("If-None-Match"), ","); known == "*" || strings.Contains(known, etag(e)) {
		w.WriteHeader(http.StatusNotModified)
		return nil
	}
	rows, err := nextRows(dir)
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	if r.Method == http.MethodHead {
		return nil
	}

	// A template fails only if the client has gone, and then nobody is left to tell.
	if listing.ExecuteTemplate(w, "head", escape.Text(path.Join("/", name))) != nil {
		return nil
	}
	for len(rows) > 0 {
		if listing.ExecuteTemplate(w, "rows", rows) != nil {
			return nil
		}
		rows, err = nextRows(dir)
		if err != nil {
			return err
		}
	}
	_ = listing.ExecuteTemplate(w, "foot", nil)
	return nil
}

// nextRows returns no rows at the end.
func nextRows(dir fs.ReadDirFile) ([]row, error) {
	entries, err := dir.ReadDir(listingBatch)
	if err != nil && err != io.EOF { //nolint:errorlint // a wrapped EOF is a failure, not the end
		return nil, err
	}
	rows := make([]row, len(entries))
	for i, entry := range entries {
		info, err := entry.Info()
		if err != nil {
			return nil, err
		}
		rows[i] = rowOf(info.Sys().(merkle.Entry))
	}
	return rows, nil
}
