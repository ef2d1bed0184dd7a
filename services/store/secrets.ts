import { createCipheriv, createDecipheriv, createHmac, hkdfSync } from 'node:crypto';

export interface Sealer {
  /** Equal text and purpose give equal results, so that equal definitions stay equal. */
  seal(text: string, purpose: string): string;
  /** Throws unless it was sealed with this key and for this purpose. */
  unseal(sealed: string, purpose: string): string;
  /** Null instead, for a value whose key may have been lost. */
  tryUnseal(sealed: string, purpose: string): string | null;
  /** Whether it has the form of a sealed value. */
  isSealed(text: string): boolean;
}

const PREFIX = 'sealed:v1:';
const SEALED = /^sealed:v1:[\w-]{38,}$/;
const NONCE_BYTES = 12;
const TAG_BYTES = 16;

function deriveKey(key: string, use: string): Buffer {
  return Buffer.from(hkdfSync('sha256', key, 'anneal', use, 32));
}

/** The Setting that holds the fingerprint of a database's key. */
export const KEY_SETTING = 'keyFingerprint';

/** Tells one key from another, and reveals nothing of it. */
export function keyFingerprint(key: string): string {
  return deriveKey(key, 'fingerprint').subarray(0, 8).toString('hex');
}

/** AES-256-GCM. The nonce is an HMAC of what is sealed, so it repeats only for the same input. */
export function createSealer(key: string): Sealer {
  const cipherKey = deriveKey(key, 'cipher');
  const nonceKey = deriveKey(key, 'nonce');

  function tryUnseal(sealed: string, purpose: string): string | null {
    const bytes = Buffer.from(sealed.slice(PREFIX.length), 'base64url');
    try {
      const nonce = bytes.subarray(0, NONCE_BYTES);
      const decipher = createDecipheriv('aes-256-gcm', cipherKey, nonce, {
        authTagLength: TAG_BYTES,
      });
      decipher.setAAD(Buffer.from(purpose));
      decipher.setAuthTag(bytes.subarray(NONCE_BYTES, NONCE_BYTES + TAG_BYTES));
      const body = bytes.subarray(NONCE_BYTES + TAG_BYTES);
      return Buffer.concat([decipher.update(body), decipher.final()]).toString('utf8');
    } catch {
      return null;
    }
  }

  return {
    seal(text, purpose) {
      const nonce = createHmac('sha256', nonceKey)
        .update(JSON.stringify([purpose, text]))
        .digest()
        .subarray(0, NONCE_BYTES);
      const cipher = createCipheriv('aes-256-gcm', cipherKey, nonce).setAAD(Buffer.from(purpose));
      const body = Buffer.concat([cipher.update(text, 'utf8'), cipher.final()]);
      return PREFIX + Buffer.concat([nonce, cipher.getAuthTag(), body]).toString('base64url');
    },

    unseal(sealed, purpose) {
      const text = tryUnseal(sealed, purpose);
      if (text !== null) return text;
      throw new Error(
        `A secret of ${purpose} cannot be read: it was sealed with another key, or for something else.`,
      );
    },

    tryUnseal,
    isSealed: (text) => SEALED.test(text),
  };
}
