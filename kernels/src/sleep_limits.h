/* Written by tools/recipes/sleep_limits.py, from the Mouse Sleep Staging Validation
 * dataset (Rose, Zahid, Kornum and co-authors; OpenNeuro ds006366, CC0). */
#define LONGEST_REM_SECONDS 395.0f
#define LONGEST_NREM_SECONDS 2548.0f
#define MOST_REM_SECONDS_IN_HALF_AN_HOUR 933.0f
#define MOST_REM_SECONDS_IN_AN_HOUR 1179.0f
#define LONG_WAKE_SECONDS 60.0f
#define DOZE_SECONDS 24.0f
#define MOST_REM_SECONDS_FROM_WAKE_IN_AN_HOUR 164.0f
