package display

import (
	"fmt"
	"strings"
)

// maxNames is how many names fit in a table's cell.
const maxNames = 7

// Names lists members' names as [Text], and counts those that do not fit.
func Names(names []string) string {
	list := Text(strings.Join(names[:min(len(names), maxNames)], ", "))
	if rest := len(names) - maxNames; rest > 0 {
		list += fmt.Sprintf(" and %d more", rest)
	}
	return list
}
