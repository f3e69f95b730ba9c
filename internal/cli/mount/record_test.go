package mount

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/cooperative-fs/cfs/internal/sys/trace"
)

func TestARecordingReplacesOnlyAnEarlierOne(t *testing.T) {
	earlier := string(trace.Trace{{Kind: trace.List, Path: "."}}.Encode())
	for contents, replaced := range map[string]bool{"": true, earlier: true, "notes": false, "import numpy, pandas\n": false} {
		path := filepath.Join(t.TempDir(), "file")
		if err := os.WriteFile(path, []byte(contents), 0o600); err != nil {
			t.Fatal(err)
		}
		want := contents
		r, err := newRecording(path)
		if err == nil {
			want = ""
			r.file.Close()
		}
		if got, _ := os.ReadFile(path); (err == nil) != replaced || string(got) != want {
			t.Errorf("over %q: the error is %v, and the file has %q", contents, err, got)
		}
	}
}
