package display

import (
	"math"
	"testing"
)

func TestFormats(t *testing.T) {
	for _, c := range []struct{ got, want string }{
		{Text("naïve 決定 a\\b \"q\" \uFFFD"), "naïve 決定 a\\b \"q\" \uFFFD"},
		{Text("a\x1b[2Jb\n\t\x00\x7f"), `a\x1b[2Jb\n\t\x00\x7f`},
		{Text("\u202eabc\u009b\u2028"), `\u202eabc\u009b\u2028`},
		{Text("a\xffb"), `a\xffb`},
		{Count(0), "0"},
		{Count(999), "999"},
		{Count(1234567), "1,234,567"},
		{Bytes(1023), "1023 B"},
		{Bytes(1536), "1.5 KiB"},
		{Bytes(math.MaxUint64), "16.0 EiB"},
	} {
		if c.got != c.want {
			t.Errorf("got %q, want %q", c.got, c.want)
		}
	}
}
