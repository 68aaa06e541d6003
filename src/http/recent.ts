/** Sets `key` as the newest of `map`, and drops the oldest once there are more than `limit`. */
export function remember<Value>(
  map: Map<string, Value>,
  key: string,
  value: Value,
  limit: number,
): Value {
  map.delete(key);
  map.set(key, value);
  if (map.size > limit) map.delete(map.keys().next().value!);
  return value;
}
