package surface

import (
	"bytes"
	"maps"
	"os"
	"slices"
	"testing"
)

// edited returns s as it would be with one text replaced throughout a package.
func edited(t *testing.T, s *Source, folder, from, to string) *Source {
	t.Helper()
	next, p := *s, *s.packages[folder]
	next.packages = maps.Clone(s.packages)
	next.packages[folder] = &p
	found := false
	err := next.check(&p, func(path string) ([]byte, error) {
		text, err := os.ReadFile(path)
		found = found || bytes.Contains(text, []byte(from))
		return bytes.ReplaceAll(text, []byte(from), []byte(to)), err
	})
	if err != nil {
		t.Fatal(err)
	} else if !found {
		t.Fatalf("%s no longer has %q", folder, from)
	}
	return &next
}

func TestEveryKindOfBreakIsSeen(t *testing.T) {
	source, err := Load()
	if err != nil {
		t.Fatal(err)
	}
	before, err := source.Lines()
	if err != nil {
		t.Fatal(err)
	}
	const cfs, home, command, monitor = "cmd/cfs", "internal/home", "internal/cli/command", "internal/web/monitor"
	for _, c := range []struct{ name, folder, from, to, gone, added string }{
		{"setting renamed", home, `"scrub-every":`, `"scrub":`, "setting scrub-every", "setting scrub"},
		{"variable renamed", home + "/keyring", `"CFS_PASSPHRASE"`, `"CFS_PASS"`, "env CFS_PASSPHRASE", "env CFS_PASS"},
		{"variable renamed in a caller", home, `"XDG_DATA_HOME"`, `"DATA"`, "env XDG_DATA_HOME", "env DATA"},
		{"mount option renamed", cfs, `== "allow_other"`, `== "others"`, "mount-option allow_other", "mount-option others"},
		{"mount option dropped from a list", cfs, " _netdev ", " ", "mount-option _netdev", ""},
		{"metric renamed", monitor, `"node_blocks"`, `"blocks"`, "metric cfs_node_blocks gauge", "metric cfs_blocks gauge"},
		{"metric of another type", monitor, `counter("calls_total"`, `gauge("calls_total"`, "metric cfs_calls_total counter", "metric cfs_calls_total gauge"},
		{"metric with a label", monitor, "help, nil, nil)", `help, []string{"ring"}, nil)`, "metric cfs_peers gauge", "metric cfs_peers{ring} gauge"},
		{"route moved", monitor, "GET /healthz", "GET /health", "route GET /healthz", "route GET /health"},
		{"status of the gateway changed", "internal/web/gateway", "http.StatusFound", "http.StatusSeeOther", "route cfs serve: status 302", "route cfs serve: status 303"},
		{"field renamed", cfs, `json:"of_directory"`, `json:"dir"`, "json cfs key list: .[].of_directory boolean", "json cfs key list: .[].dir boolean"},
		{"field made optional", cfs, `json:"kind"`, `json:"kind,omitempty"`, "json cfs key show: .kind string", "json cfs key show: .kind string, optional"},
		{"field of another type", cfs, `json:"of_directory"`, `json:"of_directory,string"`, "json cfs key show: .of_directory boolean", "json cfs key show: .of_directory boolean in a string"},
		{"another value printed", cfs, "JSON(os.Stdout, reports)", "JSON(os.Stdout, len(reports))", "json cfs key list: . array", "json cfs key list: . integer"},
		{"field of a route dropped", monitor + "/page", `json:"gone"`, `json:"-"`, "json GET /page/snapshot: .nodes[].gone boolean", ""},
		{"exit code changed", command, "exitSkipped = 3", "exitSkipped = 4", "exit 3 skipped", "exit 4 skipped"},
		{"exit code no longer given", command, "return exitSkipped", "return exitFailed", "exit 3 skipped", ""},
		{"exit codes swapped", cfs, "= 1, 32", "= 32, 1", "exit mount.cfs 32 mount failed", "exit mount.cfs 1 mount failed"},
	} {
		t.Run(c.name, func(t *testing.T) {
			after, err := edited(t, source, c.folder, c.from, c.to).Lines()
			if err != nil {
				t.Fatal(err)
			}
			if !slices.Contains(before, c.gone) || slices.Contains(after, c.gone) {
				t.Errorf("%q should be there before the edit, and gone after it", c.gone)
			}
			if c.added != "" && (slices.Contains(before, c.added) || !slices.Contains(after, c.added)) {
				t.Errorf("%q should be new", c.added)
			}
		})
	}
	t.Run("name that only a run could tell", func(t *testing.T) {
		if _, err := edited(t, source, command, `Getenv("CFS_PROFILE")`, "Getenv(os.Args[0])").Lines(); err == nil {
			t.Error("it was passed over")
		}
	})
}
