// Package e2e tests the real programs, through real rings and mounts, as their
// users run them.
//
// A test that needs FUSE, or root, skips where it is missing and says why. With
// CI=true a test that cannot mount fails instead.
package e2e
