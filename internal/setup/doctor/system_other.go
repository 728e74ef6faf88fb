//go:build !linux && !darwin && !freebsd && !windows

package doctor

import (
	"errors"
	"io/fs"
)

const hasModes = false

func ownerOf(fs.FileInfo) int { return -1 }

func freeSpace(string) (uint64, error) { return 0, errors.ErrUnsupported }
