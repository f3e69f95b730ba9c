package display

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func FuzzEscape(f *testing.F) {
	f.Add("a\x1b[2J\u009b\x9b\u202e\x7f")
	f.Fuzz(func(t *testing.T, name string) {
		if text := Escape(name); !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			t.Errorf("%q is shown as %q", name, text)
		}
	})
}
