// Package types defines the data that the verdict and client packages both take and
// return. Each of them has an alias for every type here, so a program need not
// import this package, and can pass a value from one to the other.
package types
