package compat

import (
	"context"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"syscall"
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

// follow runs a page's commands as a reader does: in one shell, which starts in the
// checkout. It returns all that they print.
func follow(t *testing.T, script string, env ...string) string {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("the commands are for a Unix shell")
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Minute)
	defer cancel()
	cmd := exec.CommandContext(ctx, "bash", "-ec", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n"+script)
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) } // lets the trap stop the members
	cmd.WaitDelay = time.Minute
	cmd.Dir = moduleRoot
	bin := t.TempDir()
	cmd.Env = append(cmd.Environ(), "GOBIN="+bin, "PATH="+bin+string(os.PathListSeparator)+os.Getenv("PATH"), "TMPDIR="+t.TempDir())
	cmd.Env = append(cmd.Env, env...)
	out, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return string(out)
}

// twice repeats a script in the same shell, so that the second run meets whatever the first left.
func twice(script string) string {
	return "start=$PWD\n" + script + "cd \"$start\"\n" + script
}

// The test that this runs in is the README's other command.
func TestReadmeCommandsWork(t *testing.T) {
	script := strings.Replace(readmeBlock(t, "# Verdict", "sh"), "go test ./...\n", "", 1)
	script += readmeBlock(t, "## A cluster of your own", "sh")
	runs := 1
	if os.Getenv("VERDICT_INSTALL") == "1" {
		script, runs = twice(script), 2
	}
	out := follow(t, script)
	for _, want := range []string{"Valid: ", "release-7: approved", "deploying", "tx-17: pending", "tx-17: yes"} {
		if strings.Count(out, want) < runs {
			t.Errorf("the output of %d runs lacks %q:\n%s", runs, want, out)
		}
	}
}

var (
	blockPattern  = regexp.MustCompile("(?ms)^```(\\w+)\n(.*?)^```$")
	winnerPattern = regexp.MustCompile(`(?m)^seat 12A belongs to node\d$`)
)

func TestTutorialWorks(t *testing.T) {
	offline := newNewcomer(t).dependencies
	var script, shown string
	for _, block := range blockPattern.FindAllStringSubmatch(readText(t, filepath.Join(moduleRoot, "docs", "tutorial.md")), -1) {
		switch language, text := block[1], block[2]; language {
		case "sh":
			script += text
		case "go":
			script += "cat > main.go <<'EOF'\n" + text + "EOF\n"
		case "text":
			shown += text
		default:
			t.Fatalf("the tutorial has a %s block, which this test does not check", language)
		}
	}
	const end = "end of the tutorial\n"
	out := follow(t, twice(script+"echo "+end), "GOPROXY="+offline, "GONOPROXY=none", "GOSUMDB=off", "GOWORK=off")
	first, second, _ := strings.Cut(out, end)
	for _, run := range []string{first, second} {
		for line := range strings.Lines(shown) {
			if !strings.Contains(run, "\n"+line) {
				t.Errorf("the output lacks the line %q:\n%s", line, run)
			}
		}
		if winners := winnerPattern.FindAllString(run, -1); len(winners) != 4 || len(slices.Compact(winners)) != 1 {
			t.Errorf("the four copies do not name one winner:\n%s", run)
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
	for _, page := range append(pages, filepath.Join(moduleRoot, "README.md"), filepath.Join(moduleRoot, "CONTRIBUTING.md")) {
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
