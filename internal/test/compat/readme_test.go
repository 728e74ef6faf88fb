package compat

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"
	"time"
)

func readText(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// readmeBlock returns the first code block in a language after a heading.
func readmeBlock(t *testing.T, heading, language string) string {
	t.Helper()
	_, section, _ := strings.Cut(readText(t, filepath.Join(moduleRoot, "README.md")), heading+"\n")
	_, block, _ := strings.Cut(section, "```"+language+"\n")
	block, _, found := strings.Cut(block, "```")
	if !found {
		t.Fatalf("the README has no %s block under %q", language, heading)
	}
	return block
}

// The test that this runs in is the README's other command.
func TestReadmeCommandsWork(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("the commands are for a Unix shell")
	}
	var script strings.Builder
	bin, work := t.TempDir(), t.TempDir()
	script.WriteString("trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n")
	script.WriteString(strings.Replace(readmeBlock(t, "# Verdict", "sh"), "go test ./...\n", "", 1))
	fmt.Fprintf(&script, "cd %q\n", work)
	commands := readmeBlock(t, "## A cluster of your own", "sh")
	// The default ports may be in use by a real cluster.
	script.WriteString(strings.Replace(commands, "testnet ", "testnet --base-port 0 ", 1))

	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-ec", script.String())
	cmd.Dir = moduleRoot
	cmd.Env = append(cmd.Environ(), "GOBIN="+bin, "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"))
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, want := range []string{"Valid: ", "release-7: approved", "deploying", "tx-17: pending", "tx-17: yes"} {
		if !strings.Contains(string(out), want) {
			t.Errorf("the output lacks %q:\n%s", want, out)
		}
	}
}

var (
	linkPattern    = regexp.MustCompile(`\]\(([^):]+)\)`)
	headingPattern = regexp.MustCompile(`(?m)^#+ (.*)$`)
	notInAnchor    = regexp.MustCompile(`[^a-z0-9 _-]`)
)

func TestLinksInTheDocsLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob(filepath.Join(moduleRoot, "docs", "*.md"))
	for _, page := range append(pages, filepath.Join(moduleRoot, "README.md")) {
		for _, link := range linkPattern.FindAllStringSubmatch(readText(t, page), -1) {
			file, anchor, _ := strings.Cut(link[1], "#")
			target := page
			if file != "" {
				target = filepath.Join(filepath.Dir(page), file)
			}
			if _, err := os.Stat(target); err != nil || anchor != "" && !hasAnchor(readText(t, target), anchor) {
				t.Errorf("%s links to %s, which does not exist", page, link[1])
			}
		}
	}
}

func hasAnchor(text, anchor string) bool {
	for _, heading := range headingPattern.FindAllStringSubmatch(text, -1) {
		if strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(heading[1]), ""), " ", "-") == anchor {
			return true
		}
	}
	return false
}
