// Package units reads and writes sizes, durations and counts as people do.
package units

import (
	"fmt"
	"math"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// term matches a number and the unit after it.
var term = regexp.MustCompile(`^\s*(\d+\.?\d*|\.\d+)\s*([a-zµ]*)\s*`)

const prefixes = "kmgtpe"

// ParseSize reads a number of bytes such as 4096, 512M, 4GiB or "1.5 gb". As in
// dd, K and KiB mean 1024 and KB means 1000.
func ParseSize(text string) (int64, error) {
	size, ok := sum(text, sizeUnit, 1)
	if !ok {
		return 0, fmt.Errorf("%q is not a size: write it like 512MiB, 4G or 1.5TB", text)
	}
	return size, nil
}

func sizeUnit(unit string) (int64, bool) {
	switch unit {
	case "", "b", "byte", "bytes":
		return 1, true
	}
	power := strings.IndexByte(prefixes, unit[0]) + 1
	base := map[string]float64{"": 1024, "i": 1024, "ib": 1024, "b": 1000}[unit[1:]]
	return int64(math.Pow(base, float64(power))), power > 0 && base > 0
}

// ParseDuration reads a duration such as 30s, 1h30m, "5 min" or 2d. A number
// alone counts seconds.
func ParseDuration(text string) (time.Duration, error) {
	if _, err := strconv.ParseFloat(strings.TrimSpace(text), 64); err == nil {
		if ns, ok := sum(text+"s", durationUnit, 1); ok {
			return time.Duration(ns), nil
		}
	}
	ns, ok := sum(text, durationUnit, len(text))
	if !ok {
		return 0, fmt.Errorf("%q is not a duration: write it like 500ms, 30s or 1h30m", text)
	}
	return time.Duration(ns), nil
}

func durationUnit(unit string) (int64, bool) {
	var d time.Duration
	switch unit {
	case "ns":
		d = time.Nanosecond
	case "us", "µs":
		d = time.Microsecond
	case "ms", "msec":
		d = time.Millisecond
	case "s", "sec", "secs", "second", "seconds":
		d = time.Second
	case "m", "min", "mins", "minute", "minutes":
		d = time.Minute
	case "h", "hr", "hrs", "hour", "hours":
		d = time.Hour
	case "d", "day", "days":
		d = 24 * time.Hour
	case "w", "wk", "week", "weeks":
		d = 7 * 24 * time.Hour
	case "y", "yr", "yrs", "year", "years":
		d = 365.25 * 24 * time.Hour
	}
	return int64(d), d != 0
}

// sum adds up at most limit terms, exactly, and rounds the total down.
func sum(text string, scale func(unit string) (int64, bool), limit int) (int64, bool) {
	total := new(big.Rat)
	rest := strings.ToLower(text)
	for range limit {
		match := term.FindStringSubmatch(rest)
		if match == nil {
			break
		}
		number, isNumber := new(big.Rat).SetString(match[1])
		factor, isUnit := scale(match[2])
		if !isNumber || !isUnit {
			break
		}
		total.Add(total, number.Mul(number, big.NewRat(factor, 1)))
		rest = rest[len(match[0]):]
		if rest == "" {
			whole := new(big.Int).Quo(total.Num(), total.Denom())
			return whole.Int64(), whole.IsInt64()
		}
	}
	return 0, false
}

// Size writes a number of bytes in the largest binary unit that fits.
func Size(bytes int64) string {
	if bytes < 1024 {
		return fmt.Sprintf("%d B", bytes)
	}
	value, power := float64(bytes)/1024, 0
	for ; value >= 1023.95; power++ {
		value /= 1024
	}
	return fmt.Sprintf("%.1f %ciB", value, strings.ToUpper(prefixes)[power])
}

// Count writes a number of things, as in "1 file" and "15,030 files".
func Count[N int | int64](n N, thing string) string {
	digits := strconv.FormatInt(int64(n), 10)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if n != 1 {
		thing += "s"
	}
	return digits + " " + thing
}
