package keys

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"encoding/binary"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"unicode/utf16"

	"golang.org/x/crypto/ssh"
)

var (
	testSeed    = [32]byte([]byte("0123456789abcdefghijklmnopqrstuv"))
	testPrivate = PrivateFromSeed(testSeed)
	testRing    = RingFromSeed(testSeed, RingSettings{})
)

// These were computed from the formats' descriptions, outside Go.
const (
	goldenWord      = "cfs1hhrfsyyu5efs7tlmitjhdvoeyvogepeeuvhdbtsg6fxpz2qswa6iajru"
	goldenSignature = "498eef69709c1fbd3986fba9e3b05960150b72dfa00619112549fc2721044466145efbcdbfb814d48386179c322cadfd293894114ea3599a09fe9e3090d5a003"
	goldenDerived   = "c97867a5a4b83b7e76983fb430d4981467b642d0162d915a094b71fdf6d93f56"
	goldenRing      = `cfs-ring-key 1
overlay chord
placement successor
secret gaytemzugu3doobzmfrggzdfmztwq2lknnwg23tpobyxe43uov3a
checksum juewfsxv
`
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "key")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func privateText() string {
	return string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(testPrivate.pair(), ""))))
}

func publicLine() string {
	return string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(testPrivate.pair().Public()))))
}

func TestGolden(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ring.key")
	if err := testRing.Save(path); err != nil {
		t.Fatal(err)
	}
	for want, got := range map[string]string{
		goldenWord:      testPrivate.Public().String(),
		goldenSignature: fmt.Sprintf("%x", testPrivate.Sign("root", []byte("hello"))),
		goldenDerived:   fmt.Sprintf("%x", testRing.Derive("packets")),
		goldenRing:      string(must(os.ReadFile(path))),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestVerify(t *testing.T) {
	public, sig := testPrivate.Public(), testPrivate.Sign("ab", []byte("c"))
	if !public.Verify("ab", []byte("c"), sig) {
		t.Error("a good signature was refused")
	}
	if public.Verify("a", []byte("bc"), sig) || public.Verify("ab", []byte("d"), sig) ||
		NewPrivate().Public().Verify("ab", []byte("c"), sig) {
		t.Error("a signature is valid for another context, message or key")
	}
	for i := range byte(32) {
		if (Public{}).Verify("", []byte{i}, Signature{}) {
			t.Fatal("the zero key accepts the zero signature")
		}
	}
}

func TestPublicForms(t *testing.T) {
	want := testPrivate.Public()
	for _, text := range []string{
		goldenWord, strings.ToUpper(goldenWord), " \t" + goldenWord + "\r\n",
		publicLine(), strings.TrimSpace(publicLine()) + " me@example",
	} {
		if got, err := ParsePublic(text); err != nil || got != want {
			t.Errorf("ParsePublic(%q) = %v, %v", text, got, err)
		}
	}
	var got Public
	if err := json.Unmarshal(must(json.Marshal(want)), &got); err != nil || got != want {
		t.Errorf("through JSON: %v, %v", got, err)
	}
}

func TestEveryTypoIsRefused(t *testing.T) {
	for i := range goldenWord {
		typos := []string{goldenWord[:i], goldenWord[:i] + goldenWord[i+1:]}
		for _, c := range "abcdefghijklmnopqrstuvwxyz0123456789/\n" {
			typos = append(typos, goldenWord[:i]+string(c)+goldenWord[i+1:])
		}
		if i > 0 {
			typos = append(typos, goldenWord[:i-1]+goldenWord[i:i+1]+goldenWord[i-1:i]+goldenWord[i+1:])
		}
		for _, typo := range typos {
			if _, err := ParsePublic(typo); err == nil && typo != goldenWord {
				t.Errorf("%q was accepted", typo)
			}
		}
	}
}

func TestFilesSurviveEditors(t *testing.T) {
	wide := func(order binary.AppendByteOrder, mark string) func(string) string {
		return func(s string) string {
			var b []byte
			for _, unit := range utf16.Encode([]rune(mark + s)) {
				b = order.AppendUint16(b, unit)
			}
			return string(b)
		}
	}
	for name, edit := range map[string]func(string) string{
		"unchanged":         func(s string) string { return s },
		"no final newline":  strings.TrimSpace,
		"CRLF":              strings.NewReplacer("\n", "\r\n").Replace,
		"CR":                strings.NewReplacer("\n", "\r").Replace,
		"blanks":            func(s string) string { return "\n  " + strings.ReplaceAll(s, "\n", " \t\n\n") },
		"byte-order mark":   func(s string) string { return "\ufeff" + s },
		"UTF-16LE":          wide(binary.LittleEndian, "\ufeff"),
		"UTF-16BE":          wide(binary.BigEndian, "\ufeff"),
		"UTF-16LE, no mark": wide(binary.LittleEndian, ""),
		"UTF-16BE, no mark": wide(binary.BigEndian, ""),
	} {
		t.Run(name, func(t *testing.T) {
			if got, err := LoadPrivate(writeFile(t, edit(privateText()))); err != nil || got != testPrivate {
				t.Errorf("LoadPrivate = %v, %v", got, err)
			}
			if got, err := LoadRing(writeFile(t, edit(goldenRing))); err != nil || got != testRing {
				t.Errorf("LoadRing = %v, %v", got, err)
			}
			for _, text := range []string{goldenWord + "\n", publicLine()} {
				if got, err := LoadPublic(writeFile(t, edit(text))); err != nil || got != testPrivate.Public() {
					t.Errorf("LoadPublic = %v, %v", got, err)
				}
			}
			for text, want := range map[string]bool{
				privateText(): true, goldenRing: true,
				"": false, publicLine(): false, "cfs-ring-key files start so": false, "see " + privateHeader: false,
			} {
				if IsSecret([]byte(edit(text))) != want {
					t.Errorf("IsSecret(%.40q) is not %v", text, want)
				}
			}
		})
	}
}

func TestWrongFilesAreExplained(t *testing.T) {
	private := func(path string) error { _, _, err := LoadOrCreatePrivate(path); return err }
	public := func(path string) error { _, err := LoadPublic(path); return err }
	ring := func(path string) error { _, err := LoadRing(path); return err }
	encode := func(block *pem.Block, err error) string { return string(pem.EncodeToMemory(must(block, err))) }
	rsaKey := must(rsa.GenerateKey(rand.Reader, 1024))
	damaged := testPrivate.pair()
	damaged[0]++
	for _, c := range []struct {
		load       func(path string) error
		text, want string
	}{
		{private, encode(ssh.MarshalPrivateKeyWithPassphrase(testPrivate.pair(), "", []byte("x"))), "passphrase"},
		{private, encode(ssh.MarshalPrivateKey(rsaKey, "")), "ssh-rsa"},
		{private, encode(ssh.MarshalPrivateKey(damaged, "")), "restore it"},
		{private, publicLine(), "this is a public key"},
		{private, goldenWord, "this is a public key"},
		{private, goldenRing, "this is a ring key"},
		{private, "", "not an OpenSSH"},
		{private, strings.Repeat("x", maxKeyFile+1), "too large"},
		{public, privateText(), "this is a private key"},
		{public, goldenRing, "this is a ring key"},
		{public, string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(&rsaKey.PublicKey)))), "ssh-rsa"},
		{public, publicLine() + publicLine(), "single"},
		{public, publicLine()[:40], "damaged"},
		{public, "cfs2" + goldenWord[4:], "upgrade"},
		{ring, privateText(), "not a ring key"},
		{ring, "cfs-ring-key 2\nanything at all", "upgrade"},
		{ring, strings.Replace(goldenRing, "chord", "can", 1), "checksum"},
		{ring, goldenRing[:80], "checksum"},
		{ring, goldenRing + "\ncolour blue", `line 7: setting "colour"`},
		{ring, goldenRing + "overlay chord", "repeated"},
	} {
		path := writeFile(t, c.text)
		if err := c.load(path); err == nil || !strings.Contains(err.Error(), c.want) || !strings.Contains(err.Error(), path) {
			t.Errorf("%.40q: got %v, want the path and %q", c.text, err, c.want)
		}
		if string(must(os.ReadFile(path))) != c.text {
			t.Errorf("%.40q was overwritten", c.text)
		}
	}
}

func TestRacingCreatorsAgree(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a", "b", "key")
	var got [8]Private
	var creators atomic.Int32
	var wg sync.WaitGroup
	for i := range got {
		wg.Go(func() {
			key, created, err := LoadOrCreatePrivate(path)
			got[i] = key
			if err != nil {
				t.Error(err)
			} else if created {
				creators.Add(1)
			}
		})
	}
	wg.Wait()
	stored := must(ssh.ParseRawPrivateKey(must(os.ReadFile(path)))).(*ed25519.PrivateKey)
	for _, key := range got {
		if !stored.Equal(key.pair()) {
			t.Errorf("%v is not the key in the file", key)
		}
	}
	mode, files := must(os.Stat(path)).Mode(), len(must(os.ReadDir(filepath.Dir(path))))
	if creators.Load() != 1 || mode != 0o600 || files != 1 {
		t.Errorf("%d creators, mode %v, %d files; want 1, 0600, 1", creators.Load(), mode, files)
	}
}

func TestSaveRing(t *testing.T) {
	path := filepath.Join(t.TempDir(), "ring.key")
	for _, bad := range []Ring{{}, NewRing(RingSettings{Overlay: "two words"})} {
		if bad.Save(path) == nil {
			t.Errorf("saved a key with settings %v", bad.Settings())
		}
	}
	first := NewRing(RingSettings{Overlay: "can", Placement: "disjoint"})
	if err := first.Save(path); err != nil {
		t.Fatal(err)
	}
	if err := testRing.Save(path); !errors.Is(err, fs.ErrExist) {
		t.Errorf("saving over a key: %v", err)
	}
	if got := must(LoadRing(path)); got != first {
		t.Errorf("loaded %v, want %v", got, first)
	}
}

func TestSecretsNeverPrint(t *testing.T) {
	hidden := struct {
		private Private
		ring    Ring
	}{testPrivate, testRing}
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		text := fmt.Sprintf(strings.Repeat(verb, 4), testPrivate, testRing, hidden, &hidden)
		for _, leak := range []string{"0123456789", "3031323334", "48 49 50", "0x30, 0x31"} {
			if strings.Contains(text, leak) {
				t.Errorf("%s shows the secret: %s", verb, text)
			}
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{goldenWord, goldenRing, publicLine(), privateText(), "\xff\xfec\x00"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, raw []byte) {
		text := decodeText(raw)
		if key, err := ParsePublic(text); err == nil && must(ParsePublic(key.String())) != key {
			t.Error("the public key changes when printed")
		}
		if key, err := parsePrivate(text); err == nil && !key.Public().Verify("", raw, key.Sign("", raw)) {
			t.Error("the private key cannot sign")
		}
		if key, err := parseRing(text); err == nil && !strings.Contains(text, key.checksum()) {
			t.Error("the ring key was accepted without its checksum")
		}
	})
}
