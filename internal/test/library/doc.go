// Package library tests the client and cluster packages against real servers and
// real secret keys. Were these tests beside the packages, "go mod tidy" would make
// every program that imports one download the modules for those too.
package library
