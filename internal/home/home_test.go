package home

import (
	"encoding/binary"
	"errors"
	"os"
	osuser "os/user"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"
)

func writeConfig(t *testing.T, dir, text string) []Entry {
	t.Helper()
	if err := errors.Join(os.MkdirAll(dir, 0o700), os.WriteFile(filepath.Join(dir, "config"), []byte(text), 0o600)); err != nil {
		t.Fatal(err)
	}
	return []Entry{{Name: "home", Value: dir}}
}

func inUTF16(order binary.AppendByteOrder, text string) string {
	var b []byte
	for _, unit := range utf16.Encode([]rune(text)) {
		b = order.AppendUint16(b, unit)
	}
	return string(b)
}

const sample = `# the lab
peer = a:1, b:2   # two

  Peer=[::1]:3
ring-key = "clé #1"
cache-size = 1 GiB
timeout = 5s`

func TestEveryEncodingReadsTheSame(t *testing.T) {
	dir := t.TempDir()
	h, _ := At(dir)
	want := Settings{
		Home: h, Peers: []string{"a:1", "b:2", "[::1]:3"}, RingKeyFile: filepath.Join(dir, "clé #1"),
		CacheSize: 1 << 30, Timeout: 5 * time.Second, Refresh: DefaultRefresh,
	}
	crlf := strings.ReplaceAll(sample, "\n", " \t\r\n")
	for name, text := range map[string]string{
		"plain":          sample,
		"CRLF":           crlf,
		"CR":             strings.ReplaceAll(sample, "\n", "\r"),
		"BOM":            "\ufeff" + sample,
		"UTF-16LE":       inUTF16(binary.LittleEndian, "\ufeff"+crlf),
		"UTF-16BE":       inUTF16(binary.BigEndian, "\ufeff"+crlf),
		"bare UTF-16 LE": inUTF16(binary.LittleEndian, sample),
		"bare UTF-16 BE": inUTF16(binary.BigEndian, sample),
	} {
		if got, err := Load(writeConfig(t, dir, text)); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, %v; want %+v", name, got, err, want)
		}
	}
}

func TestBadLinesAreNamed(t *testing.T) {
	for text, want := range map[string]string{
		"\r\n\r\npear = a:1": `config:3: unknown setting "pear"`,
		"peer a:1":           "config:1: want a line of the form",
		"#\npeer = a":        `config:2: "a" is not HOST:PORT`,
		"peer = a:0":         "is not HOST:PORT",
		"peer = ,":           "is not HOST:PORT",
		"listen = :70000":    "is not HOST:PORT",
		"ring-key = # none":  "ring-key needs a value",
		"cache-size = lots":  "is not a size",
		"timeout = 0":        "above zero",
	} {
		if _, err := Load(writeConfig(t, t.TempDir(), text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestFirstSourceDecides(t *testing.T) {
	variables := append(writeConfig(t, t.TempDir(), "peer = file:1\ntimeout = 1s\ncapacity = 1k\nhome = /elsewhere"),
		Entry{Name: "peer", Value: "variable:1"}, Entry{Name: "timeout", Value: "2s"})
	s, err := Load([]Entry{{Name: "peer", Value: "flag:1"}, {Name: "peer", Value: "flag:2"}}, variables)
	if err != nil || !slices.Equal(s.Peers, []string{"flag:1", "flag:2"}) || s.Timeout != 2*time.Second ||
		s.Capacity != 1024 || s.CacheSize != DefaultCacheSize || s.Home.data != variables[0].Value {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestSwitchTakesTheUsualWordsInAnyCase(t *testing.T) {
	for value, want := range map[string]bool{"true": true, "Yes": true, "on": true, "0": false, "no": false, "OFF": false} {
		if s, err := merge([][]Entry{{{Name: "share", Value: value}}}); err != nil || s.Share != want {
			t.Errorf("share = %s: got %v, %v", value, s.Share, err)
		}
	}
}

func TestHomeFollowsTheXDGFolders(t *testing.T) {
	user := t.TempDir()
	t.Setenv("HOME", user)
	t.Setenv("XDG_CONFIG_HOME", "")
	t.Setenv("XDG_DATA_HOME", "relative/is/ignored")
	t.Setenv("XDG_CACHE_HOME", "/fast")
	s, err := Load()
	if err != nil || s.Home.StoreDir() != user+"/.local/share/cfs/store" || s.Home.CacheDir() != "/fast/cfs" {
		t.Errorf("got %+v, %v", s, err)
	}

	writeConfig(t, user+"/.config/cfs", "home = ~/big\npeer = outer:1\ntimeout = 1s")
	writeConfig(t, user+"/big", "peer = inner:1")
	s, err = Load()
	if err != nil || s.Home.StoreDir() != user+"/big/store" || !slices.Equal(s.Peers, []string{"inner:1"}) || s.Timeout != time.Second {
		t.Errorf("with a home entry: got %+v, %v", s, err)
	}

	t.Setenv("HOME", "")
	want := nowhere
	if account, err := osuser.Current(); err == nil && isDir(account.HomeDir) {
		want = account.HomeDir
	}
	if h, err := XDG(); err != nil || h.StoreDir() != filepath.Join(want, ".local/share/cfs/store") {
		t.Errorf("without $HOME: got %+v, %v", h, err)
	}
}

func FuzzParseConfig(f *testing.F) {
	f.Add([]byte(sample))
	f.Add([]byte(inUTF16(binary.LittleEndian, sample)))
	f.Fuzz(func(t *testing.T, data []byte) {
		entries, err := parseConfig("/home/config", data)
		if err != nil {
			return
		}
		if _, err := merge([][]Entry{entries}); err != nil {
			t.Errorf("accepted a file that cannot be applied: %v", err)
		}
	})
}

func isDir(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}
