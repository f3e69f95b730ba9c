package publish

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func readExcludes(t *testing.T, text string) ([]string, error) {
	t.Helper()
	path := filepath.Join(t.TempDir(), "excludes")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return ReadExcludes(path)
}

func TestExcludeFileInEveryForm(t *testing.T) {
	const plain = "*.o\n# a comment\n!keep.o\nrésumé #1/\n\\#hash\nblank\\ \nslash\\\\\n"
	want := []string{"*.o", "!keep.o", "résumé #1/", `\#hash`, `blank\ `, `slash\\`}
	utf16 := func(order unicode.Endianness, mark unicode.BOMPolicy) string {
		text, err := unicode.UTF16(order, mark).NewEncoder().String(plain)
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for form, text := range map[string]string{
		"plain":           plain,
		"CRLF":            strings.ReplaceAll(plain, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(plain, "\n", "\r"),
		"blanks":          strings.ReplaceAll(plain, "\n", " \t\n\n  "),
		"marks":           "\ufeff" + strings.ReplaceAll(plain, "\n", "\n\ufeff"),
		"UTF-16":          utf16(unicode.LittleEndian, unicode.UseBOM),
		"unmarked UTF-16": utf16(unicode.BigEndian, unicode.IgnoreBOM),
	} {
		if got, err := readExcludes(t, text); err != nil || !slices.Equal(got, want) {
			t.Errorf("%s: got %q, %v", form, got, err)
		}
	}
}

func TestBadExcludeIsNamedWithItsLine(t *testing.T) {
	for text, want := range map[string]string{
		"ok\n\n[a\n":         `excludes:3: exclude pattern "[a"`,
		"ok\nr\xe9sum\xe9\n": "excludes:2: the line is neither UTF-8",
		"\xff\xfe\x00\x00a":  "excludes:1: the line is neither UTF-8",
	} {
		if _, err := readExcludes(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", text, err, want)
		}
	}
}
