//go:build linux

package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sync/errgroup"
)

// organisation has a machine of its own, which is a container and a folder.
type organisation struct {
	t                    *testing.T
	name, dir            string
	image, network, node string
	running              bool
}

// command does a shell's work on a line of the guide, as the image has no shell.
func (o *organisation) command(line string) *exec.Cmd {
	var words []string
	for word := range strings.FieldsSeq(strings.ReplaceAll(line, "north", o.name)) {
		if !strings.Contains(word, "*") {
			words = append(words, word)
			continue
		}
		paths, err := filepath.Glob(filepath.Join(o.dir, word))
		check(o.t, err)
		for _, path := range paths {
			words = append(words, strings.TrimPrefix(path, o.dir+"/"))
		}
	}
	if o.running {
		return exec.CommandContext(patient(o.t), "docker", slices.Concat([]string{"exec", o.node}, words)...)
	}
	args := []string{
		"run", "--no-healthcheck", "--user", fmt.Sprintf("%d:%d", os.Getuid(), os.Getgid()),
		"--volume", o.dir + ":/home", "--workdir", "/home", "--entrypoint", words[0],
	}
	if o.running = words[1] == "node"; o.running {
		o.t.Cleanup(func() { docker(o.t, "rm", "--force", o.node) })
		args = append(args, "--detach", "--name", o.node, "--network", o.network, "--network-alias", o.name+".example", "--dns", "127.0.0.1")
	} else {
		args = append(args, "--rm", "--network", "none")
	}
	return exec.CommandContext(patient(o.t), "docker", slices.Concat(args, []string{o.image}, words[1:])...)
}

// everyoneRuns runs a line at all organisations at once, and returns their outputs.
func everyoneRuns(t *testing.T, organisations []*organisation, line string) []string {
	outputs := make([]string, len(organisations))
	var group errgroup.Group
	for i, o := range organisations {
		cmd := o.command(line)
		group.Go(func() error {
			text, err := cmd.CombinedOutput()
			if outputs[i] = string(text); err != nil {
				return fmt.Errorf("%s: %s: %w\n%s", o.name, line, err, text)
			}
			return nil
		})
	}
	check(t, group.Wait())
	return outputs
}

// shareEntries is the step that the guide leaves to any route.
func shareEntries(t *testing.T, organisations []*organisation) {
	for _, from := range organisations {
		name := "entry-" + from.name + ".toml"
		entry, err := os.ReadFile(filepath.Join(from.dir, "member", name))
		check(t, err)
		for _, to := range organisations {
			check(t, os.MkdirAll(filepath.Join(to.dir, "entries"), 0o755))
			check(t, os.WriteFile(filepath.Join(to.dir, "entries", name), entry, 0o644))
		}
	}
}

func TestContainersFollowTheSetUpGuide(t *testing.T) {
	prefix := needDocker(t)
	buildImage(t, prefix)
	docker(t, "network", "create", "--internal", prefix)
	t.Cleanup(func() { docker(t, "network", "rm", prefix) })

	var organisations []*organisation
	for _, name := range []string{"north", "east", "south", "west"} {
		organisations = append(organisations, &organisation{t: t, name: name, dir: t.TempDir(), image: prefix, network: prefix, node: prefix + "-" + name})
	}
	var last string
	for _, line := range slices.Concat(documented(t, "setup.md", "Across organisations")...) {
		outputs := everyoneRuns(t, organisations, line)
		switch last = outputs[0]; {
		case strings.Contains(line, "verdict init"):
			shareEntries(t, organisations)
		case strings.Contains(line, "cluster fingerprint"):
			// The members come on standard error, which Docker may deliver first or last.
			for i, text := range outputs {
				outputs[i] = find(t, `((?:[A-Z2-7]{4}-){7}[A-Z2-7]{4})`, text)
			}
			if len(slices.Compact(outputs)) != 1 {
				t.Fatalf("the fingerprints differ: %q", outputs)
			}
		case strings.Contains(line, "verdict node"):
			everyoneRuns(t, organisations, "verdict health --dir member --wait 60s")
		}
	}
	wantWords(t, last, "first-question", "yes")
	everyoneRuns(t, organisations, "verdict get --dir member --exit-code first-question")
}
