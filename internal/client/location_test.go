package client

import (
	"crypto/ed25519"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/crypto/ssh"

	"github.com/cooperative-fs/cfs/internal/home"
	"github.com/cooperative-fs/cfs/keys"
)

// h has no local names.
var h, _ = home.At(os.DevNull)

// keyWithSlash returns a key whose OpenSSH line holds a slash, and that line.
func keyWithSlash(t testing.TB) (keys.Public, string) {
	for seed := byte(0); ; seed++ {
		key := keys.PrivateFromSeed([32]byte{seed}).Public()
		raw := key.Bytes()
		public, err := ssh.NewPublicKey(ed25519.PublicKey(raw[:]))
		if err != nil {
			t.Fatal(err)
		}
		if line := strings.TrimSpace(string(ssh.MarshalAuthorizedKey(public))); strings.Contains(line, "/") {
			return key, line
		}
	}
}

func TestParseLocation(t *testing.T) {
	key, line := keyWithSlash(t)
	word := key.String()
	file := filepath.Join(t.TempDir(), "id.pub")
	if err := os.WriteFile(file, []byte(line+" me@host\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, form := range []string{word, strings.ToUpper(word), " " + word + "\n", line, line + " me@host", file} {
		for rest, want := range map[string]string{"": ".", "/": ".", "/a/b/": "a/b", "//a/./c/../\xfe /": "a/\xfe "} {
			if got, err := ParseLocation(h, form+rest); err != nil || got != (Location{Name{Key: key}, want}) {
				t.Errorf("ParseLocation(%q) = %v, %v; want path %q", form+rest, got, err, want)
			}
		}
	}
	for _, text := range []string{"", "/", word[1:], word[1:] + "/a", word + "/../a", line[:60], filepath.Dir(file), file + "x", "absent.pub/a"} {
		if got, err := ParseLocation(h, text); err == nil {
			t.Errorf("ParseLocation(%q) = %v; want an error", text, got)
		}
	}
}

func TestParseNameTakesNoPath(t *testing.T) {
	key, line := keyWithSlash(t)
	if got, err := ParseName(h, line+" made in /home/me"); got.Key != key || err != nil {
		t.Errorf("a comment with slashes: got %v, %v", got, err)
	}
	if _, err := ParseName(h, key.String()+"/a"); err == nil {
		t.Error("a path was accepted")
	}
}

func FuzzLocate(f *testing.F) {
	f.Add("/a/../../b")
	word := keys.PrivateFromSeed([32]byte{}).Public().String()
	f.Fuzz(func(t *testing.T, rest string) {
		at, err := ParseLocation(h, word+"/"+rest)
		if err == nil && !filepath.IsLocal(at.Path) {
			t.Errorf("%q gives the path %q", rest, at.Path)
		}
	})
}

func TestSelectorsAndReadKeys(t *testing.T) {
	read := keys.ReadFromSeed(keys.PrivateFromSeed([32]byte{1}).Public(), [32]byte{2})
	file := filepath.Join(t.TempDir(), "a@b")
	if err := os.WriteFile(file, []byte(read.Reveal()+"\r\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, form := range []string{read.Reveal(), strings.ToUpper(read.Reveal()), file} {
		want := Location{Name{read.Public(), read, "v1.2"}, "x@y"}
		if got, err := ParseLocation(h, form+"@v1.2/x@y"); err != nil || got != want {
			t.Errorf("got %v, %v", got, err)
		}
		for _, bad := range []string{form + "@", form[:len(form)-1]} {
			if got, err := ParseName(h, bad); err == nil {
				t.Errorf("got %v, want an error", got)
			}
		}
	}
}
