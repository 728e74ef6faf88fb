package doctor

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const (
	mebibyte    = 1 << 20
	lowSpace    = 1024 * mebibyte
	noSpace     = 64 * mebibyte
	syncSamples = 9
	slowSync    = 10 * time.Millisecond
)

func (e *examination) checkData(h *home.Home, running bool) {
	const check = "data"
	if err := h.CheckData(); errors.Is(err, fs.ErrPermission) {
		e.loaded(check, err)
		return
	} else if err != nil {
		e.problem(check, err, "")
		return
	}
	if running {
		e.ok(check, "it is this member's, and the member is running")
		return
	}
	// What opens for this user says nothing about the member's user.
	if h.ServiceUser() != os.Geteuid() {
		e.warn(check, "the stores were not opened, as they belong to another user", "run this as the user that runs the member")
		return
	}
	if err := h.CheckStores(); errors.Is(err, disk.ErrDamaged) || errors.Is(err, home.ErrInUse) {
		e.problem(check, err, "")
	} else if err != nil {
		e.problem(check, err, "check the disk, and that this user may write to all of "+h.DataDir())
	} else {
		e.ok(check, "it is this member's, every store opens, and the member is stopped")
	}
}

func (e *examination) checkDisk(h *home.Home) {
	dir := h.DataDir()
	if _, err := os.Stat(dir); err != nil {
		return // checkData has said why
	}
	if free, err := freeSpace(dir); err != nil {
		e.warn("disk", "the free space is not known: "+err.Error(), "check it by other means")
	} else {
		e.judgeSpace(free)
	}
	if took, err := timeSync(dir); err != nil {
		e.problem("disk", err, "check the disk, and that this user may write to "+dir)
	} else {
		e.judgeSync(took)
	}
}

func (e *examination) judgeSpace(free uint64) {
	const remedy = "free some space or grow the volume, as a member stops voting when it is full; delete nothing of its stores"
	switch detail := fmt.Sprintf("%d MiB free", free/mebibyte); {
	case free < noSpace:
		e.problem("disk", errors.New(detail), remedy)
	case free < lowSpace:
		e.warn("disk", detail, remedy)
	default:
		e.ok("disk", "%s", detail)
	}
}

func (e *examination) judgeSync(took time.Duration) {
	detail := fmt.Sprintf("a sync takes %v", took.Round(10*time.Microsecond))
	if took > slowSync {
		e.warn("disk", detail+", and every round waits for one", "move the data folder to a faster or less busy disk")
	} else {
		e.ok("disk", "%s", detail)
	}
}

// timeSync returns the median time to overwrite and sync a block, as the vote log does.
func timeSync(dir string) (median time.Duration, err error) {
	path := filepath.Join(dir, "doctor-"+rand.Text()+".tmp")
	file, err := disk.OS.Create(path)
	if err != nil {
		return 0, err
	}
	defer func() { err = errors.Join(err, file.Close(), os.Remove(path)) }()
	block, times := make([]byte, disk.BlockSize), make([]time.Duration, syncSamples)
	for i := range times {
		start := time.Now()
		if _, err := file.WriteAt(block, 0); err != nil {
			return 0, err
		}
		if err := file.Sync(); err != nil {
			return 0, err
		}
		times[i] = time.Since(start)
	}
	slices.Sort(times)
	return times[syncSamples/2], nil
}
