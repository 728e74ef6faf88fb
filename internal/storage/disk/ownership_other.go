//go:build !unix

package disk

import "io/fs"

// HasOwners says whether files on this system have a user, a group and a mode.
const HasOwners = false

// Owner returns what os.Geteuid and os.Getegid do on this system.
func Owner(fs.FileInfo) (user, group int) { return -1, -1 }
