package store

import (
	"encoding/json"
	"time"
)

// DeviceRequest is a device that waits for someone to approve it (RFC 8628).
// Once Approved it has a Grant whose code is the device code.
type DeviceRequest struct {
	ID             ID
	DeviceCodeHash []byte
	UserCodeHash   []byte
	ApplicationID  ID
	Request        json.RawMessage `gorm:"serializer:json;not null"`
	Status         Status
	PolledAt       *time.Time
	ExpiresAt      time.Time
}

// How a Pending DeviceRequest ends.
const (
	Approved Status = "approved"
	Denied   Status = "denied"
)

// AddDeviceRequest stores a new one.
func (db *DB) AddDeviceRequest(request *DeviceRequest) error {
	request.ID, request.Status = NewID(), Pending
	return db.gorm.Create(request).Error
}

// DeviceRequestByCode finds one in any state by its device code.
func (db *DB) DeviceRequestByCode(deviceCodeHash []byte) (*DeviceRequest, error) {
	return one[DeviceRequest](db.gorm.Where("device_code_hash = ?", deviceCodeHash))
}

// WaitingDeviceRequest finds one that can still be answered.
func (db *DB) WaitingDeviceRequest(userCodeHash []byte) (*DeviceRequest, error) {
	return one[DeviceRequest](db.gorm.Where("user_code_hash = ? AND status = 'pending' AND expires_at > ?", userCodeHash, db.Now()))
}

// AnswerDeviceRequest returns the request as it answers it, or nil if it waits no longer.
func (db *DB) AnswerDeviceRequest(id ID, answer Status) (*DeviceRequest, error) {
	return one[DeviceRequest](db.gorm.Raw(
		"UPDATE device_requests SET status = ? WHERE id = ? AND status = 'pending' AND expires_at > ? RETURNING *", answer, id, db.Now()))
}

// NotePoll records that the device has asked.
func (db *DB) NotePoll(id ID) error {
	return db.gorm.Exec("UPDATE device_requests SET polled_at = ? WHERE id = ?", db.Now(), id).Error
}
