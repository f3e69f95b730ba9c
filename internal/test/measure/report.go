package measure

import (
	"fmt"
	"io"
	"math"
	"strconv"
)

// Report prints one result as a "key value" line, with four significant digits
// or as a whole number.
func Report(out io.Writer, key string, value float64) error {
	decimals := 0
	if value != math.Trunc(value) {
		decimals = max(0, 3-int(math.Floor(math.Log10(math.Abs(value)))))
	}
	_, err := fmt.Fprintln(out, key, strconv.FormatFloat(value, 'f', decimals, 64))
	return err
}
