package home

import (
	"fmt"
	"os"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// LoadRoster reads the cluster file in a member's folder.
func LoadRoster(dir string) (*roster.Roster, error) {
	r, err := roster.Load(filepath.Join(dir, ClusterFile))
	return r, ifMissing(err, "make it from all the members' entries with `verdict cluster join`")
}

// ClusterPath returns the cluster file in a folder, or any other path as it is.
func ClusterPath(path string) string {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return filepath.Join(path, ClusterFile)
	}
	return path
}

// InstallRoster durably writes a cluster file. It replaces only a file of the
// same cluster, which is how addresses are brought up to date.
func InstallRoster(path string, r *roster.Roster) error {
	dir := filepath.Dir(path)
	if key, err := LoadKey(dir); err == nil && r.Index(key.Public()) < 0 {
		return fmt.Errorf("no entry has the key of the member in %s: add %s to the entries", dir, filepath.Join(dir, EntryFile))
	}
	if exists(path) {
		old, err := roster.Load(path)
		if err != nil || old.ID() != r.ID() {
			return fmt.Errorf("%s already exists, and does not describe this cluster: move it away first", path)
		}
		updated := *r // entries say nothing of the cluster's past, which peers compare
		updated.NewLogRules, updated.Restore = old.NewLogRules, old.Restore
		return replacePublicFile(path, updated.Marshal())
	}
	var made creation
	err := made.file(dir, newFile{filepath.Base(path), r.Marshal(), publicMode})
	if err == nil {
		err = disk.OS.SyncDir(dir)
	}
	return made.undoAfter(err)
}
