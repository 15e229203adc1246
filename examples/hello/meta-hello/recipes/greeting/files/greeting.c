#include <stdio.h>

#include "greeting.h"

void greet(const char *name)
{
    printf("%s, %s!\n", GREETING, name);
}
