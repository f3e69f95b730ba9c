package escape

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestTextSpellsOutWhatATerminalWouldObey(t *testing.T) {
	for text, want := range map[string]string{
		`plain "é" 日本 \n`: `plain "é" 日本 \n`,
		"\x1b[2J\a":       `\x1b[2J\a`,
		"a\nb\r":          `a\nb\r`,
		"\xfe\x9b\u009b":  `\xfe\x9b\u009b`,
		"gpj.\u202eexe":   `gpj.\u202eexe`,
	} {
		if got := Text(text); got != want {
			t.Errorf("Text(%q) = %q, want %q", text, got, want)
		}
	}
}

func FuzzText(f *testing.F) {
	f.Add("a\x1b[2J\u009b\x9b\u202e\x7f")
	f.Fuzz(func(t *testing.T, name string) {
		if text := Text(name); !utf8.ValidString(text) || strings.ContainsFunc(text, unicode.IsControl) {
			t.Errorf("%q is shown as %q", name, text)
		}
	})
}
