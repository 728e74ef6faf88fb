package home

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// InitData makes the data folder of a member that has never run, on a volume that
// Init could not reach. An empty volume is also what a lost disk looks like, so the
// caller must state the day of the member's first start. A script that repeats the
// call at every start is then refused from the day after tomorrow at the latest.
// Unlike after Rejoin, the member still stops if a peer shows it an earlier vote.
func (h *Home) InitData(firstStart, now time.Time) (err error) {
	const day = 24 * time.Hour
	// The caller's date may be a day off from that of UTC.
	if now.UTC().Truncate(day).Sub(firstStart).Abs() > day {
		return fmt.Errorf("the first start is given as %s, and today is %s: if this member has never run, give today's date, and if it has run and lost its data, see %s",
			firstStart.Format(time.DateOnly), now.UTC().Format(time.DateOnly), h.rejoinCommand())
	}
	if h.Roster.Restore != "" && !h.isNewcomer() {
		return h.missedRestore()
	}
	original := h.path(DataFolder)
	if o, err := readOwner(filepath.Join(original, ownerFile)); err == nil && o.bound() {
		return fmt.Errorf("this member has already run, with its data in %s: move that data to where it is needed", original)
	}
	if err := h.makeDataDir(); err != nil {
		return err
	}
	release, err := h.Lock()
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, release()) }()
	if empty, err := isEmpty(h.DataDir()); err != nil {
		return err
	} else if !empty {
		return fmt.Errorf("the data folder %s is not empty: this step runs once, before a member's first start", h.DataDir())
	}
	var made creation
	return made.undoAfter(made.data(h.DataDir(), owner{key: h.Key.Public().String(), cluster: h.clusterID(), plan: h.Roster.Restore}))
}

// makeDataDir makes the data folder if it is missing. A new disk belongs to root,
// and root often runs the command that fills it. So root hands an empty data folder
// to whoever reads the member's key.
func (h *Home) makeDataDir() error {
	data := h.DataDir()
	if err := disk.MkdirAll(disk.OS, data); err != nil || os.Geteuid() != 0 {
		return err
	}
	info, err := os.Stat(data)
	if err != nil {
		return err
	}
	empty, err := isEmpty(data)
	if user, _ := disk.Owner(info); !empty || user != 0 || info.Mode()&0o022 == 0o020 {
		return err
	}
	key, err := os.Stat(h.path(KeyFile))
	if err != nil {
		return err
	}
	switch user, group := disk.Owner(key); {
	case user != 0:
		return os.Chown(data, user, group)
	case group != 0 && key.Mode()&0o040 != 0:
		return errors.Join(os.Chown(data, 0, group), os.Chmod(data, fs.ModeSetgid|0o770))
	}
	return nil
}

// shareLikeKey lets whoever reads the member's key through its group read another
// secret too.
func (h *Home) shareLikeKey(path string) error {
	key, err := os.Stat(h.path(KeyFile))
	if err != nil || os.Geteuid() != 0 || key.Mode()&0o040 == 0 {
		return err
	}
	_, group := disk.Owner(key)
	return errors.Join(os.Chown(path, -1, group), os.Chmod(path, secretMode|0o040))
}

// ServiceUser returns the user that the member runs as, as far as its data shows
// it. If the data is used through a group, that is known only from the caller.
func (h *Home) ServiceUser() int {
	info, err := os.Stat(filepath.Join(h.DataDir(), VotesFolder))
	if err != nil || info.Mode()&fs.ModeSetgid != 0 && info.Mode()&0o020 != 0 && os.Geteuid() != 0 {
		return os.Geteuid()
	}
	user, _ := disk.Owner(info)
	return user
}
