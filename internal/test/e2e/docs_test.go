//go:build linux

package e2e

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

// documented returns the shell blocks under a heading of a page, each as its lines.
func documented(t *testing.T, page, heading string) (blocks [][]string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join(root, "docs", page))
	check(t, err)
	_, section, _ := strings.Cut(string(text), "\n## "+heading+"\n")
	section, _, _ = strings.Cut(section, "\n## ")
	for _, block := range regexp.MustCompile("(?s)```sh\n(.*?)\\s*```").FindAllStringSubmatch(section, -1) {
		var lines []string
		for line := range strings.Lines(block[1]) {
			lines = append(lines, strings.TrimSpace(line))
		}
		blocks = append(blocks, lines)
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no commands under %q", page, heading)
	}
	return blocks
}
