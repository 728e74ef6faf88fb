package statuspage

import (
	"fmt"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/verdict-bft/verdict/internal/format/display"
)

// maxExcerpt is how many bytes of an entry the page shows.
const maxExcerpt = 120

// lines is display.Text for a text that keeps its line breaks. Empty lines are dropped,
// so that they cannot push the end of the text out of sight.
func lines(text string) string {
	var kept []string
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); line != "" {
			kept = append(kept, display.Text(line))
		}
	}
	return strings.Join(kept, "\n")
}

// excerpt is the start of an entry, cut between characters.
func excerpt(data []byte) string {
	if len(data) <= maxExcerpt {
		return display.Text(string(data))
	}
	end := maxExcerpt
	for end > maxExcerpt-utf8.UTFMax && !utf8.RuneStart(data[end]) {
		end--
	}
	return fmt.Sprintf("%s… (%s)", display.Text(string(data[:end])), display.Bytes(uint64(len(data))))
}

// coarse writes a duration in one unit.
func coarse(d time.Duration) string {
	switch d = max(d, 0); {
	case d < 2*time.Minute:
		return fmt.Sprintf("%d s", d/time.Second)
	case d < 2*time.Hour:
		return fmt.Sprintf("%d min", d/time.Minute)
	case d < 48*time.Hour:
		return fmt.Sprintf("%d h", d/time.Hour)
	}
	return fmt.Sprintf("%d days", d/(24*time.Hour))
}

// title starts one of the member's own phrases with a capital letter.
func title(phrase any) string {
	text := fmt.Sprint(phrase)
	first := min(1, len(text))
	return strings.ToUpper(text[:first]) + text[first:]
}

func moment(t time.Time) string { return t.UTC().Format("2 Jan 2006, 15:04 UTC") }
