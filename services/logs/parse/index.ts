export { blamedHost, signsIn } from './signs.ts';
export { plainText } from './text.ts';
