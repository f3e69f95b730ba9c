// Package escape makes text that others have chosen safe to show.
package escape

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Text spells out, as Go does, whatever in text a terminal would not show as
// itself: control characters, marks that reorder text, and bytes that are not
// UTF-8. Names are a publisher's choice, and must not command a reader's screen.
func Text(text string) string {
	var b strings.Builder
	for text != "" {
		r, size := utf8.DecodeRuneInString(text)
		if char := text[:size]; strconv.IsGraphic(r) && utf8.ValidString(char) {
			b.WriteString(char)
		} else {
			b.WriteString(strings.Trim(strconv.Quote(char), `"`))
		}
		text = text[size:]
	}
	return b.String()
}
