"""Words that name one particular thing, so that another of their kind makes another question.

`strict` needs none of these to refuse a pair. They give a refusal its reason, and let `faq` see a name
that was typed in lower case.
"""

from proxy.semantic.rules.grammar import words

MONTHS = words("january february march april May june july august september october november december")
WEEKDAYS = words("monday tuesday wednesday thursday friday saturday sunday")
DATES = (
    MONTHS
    | WEEKDAYS
    | {f"{day}s" for day in WEEKDAYS}
    | words(
        """jan feb apr jun jul aug sep sept oct nov dec today tomorrow yesterday tonight morning afternoon
        evening night noon midnight weekend weekends weekday weekdays spring summer autumn winter last
        next previous ago hourly daily weekly monthly quarterly yearly annual annually pm bc bce utc
        gmt est pst cet"""
    )
)
UNITS = words(
    """mm cm km meter meters mile miles inch inches foot feet ft yard yards acre acres hectare hectares mg
    kg gram grams ton tons tonne tonnes ounce ounces oz lb lbs ml liter liters gallon gallons pint
    pints cup cups teaspoon teaspoons tsp tablespoon tablespoons tbsp celsius fahrenheit kelvin degrees
    radians mph kph knots watt watts volt volts amp amps joule joules calorie calories psi bit bits
    byte bytes kilobytes megabytes gigabytes terabytes kb mb gb tb milliseconds seconds minute minutes
    hour hours day days week weeks month months year years decade century percent square cubic $ € £ ¥
    ₹ ₩ ₽ ¢ ° dollar dollars cent cents euro euros pound pounds pence yen yuan rupee rupees peso pesos
    franc francs ruble rubles krona krone lira dirham baht usd eur gbp jpy cny inr cad aud chf mxn brl
    nzd sek btc eth bitcoin ethereum"""
)
LANGUAGES = words(
    """english spanish french german italian portuguese dutch swedish norwegian danish finnish Polish
    czech slovak hungarian romanian bulgarian greek turkish russian ukrainian arabic hebrew persian
    farsi hindi urdu bengali tamil telugu marathi punjabi chinese mandarin cantonese japanese korean
    vietnamese thai indonesian malay tagalog swahili latin catalan croatian serbian irish welsh"""
)
PLATFORMS = words(
    """python java javascript typescript kotlin swift rust golang ruby php perl scala haskell lua dart
    elixir julia matlab fortran cobol bash zsh powershell sql mysql postgres postgresql sqlite mongodb
    redis css react angular vue svelte django flask rails pandas numpy pytorch tensorflow windows linux
    ubuntu debian fedora macos mac ios android iphone ipad excel outlook photoshop chrome firefox
    safari git docker kubernetes aws azure gcp"""
)
FORMATS = LANGUAGES | words(
    """json yaml xml csv toml html markdown latex pdf table bullet bullets paragraph paragraphs sentence
    sentences essay poem haiku sonnet limerick song story tweet summary outline brief briefly concise
    concisely detailed formal informal casual polite rude funny diagram chart"""
)
NAMES = PLATFORMS | words(
    """africa asia europe america antarctica oceania eu usa uk afghanistan algeria argentina australia
    austria bangladesh belgium bolivia brazil britain bulgaria canada chile china colombia croatia cuba
    denmark ecuador egypt england estonia ethiopia finland france germany ghana greece hungary iceland
    india indonesia iran iraq ireland israel italy jamaica japan jordan kenya korea latvia lebanon
    lithuania malaysia mexico morocco nepal netherlands nigeria norway pakistan peru philippines poland
    portugal qatar romania russia scotland serbia singapore slovakia slovenia spain sweden switzerland
    syria taiwan thailand Turkey uganda ukraine venezuela vietnam wales zealand american british
    canadian australian indian european asian african mexican london paris berlin madrid rome lisbon
    amsterdam vienna prague dublin moscow istanbul dubai cairo delhi mumbai bangalore beijing shanghai
    tokyo seoul bangkok sydney melbourne toronto vancouver york boston chicago seattle miami angeles
    francisco california texas florida mercury venus earth mars jupiter saturn uranus neptune pluto
    google apple microsoft amazon facebook instagram whatsapp twitter youtube tiktok snapchat linkedin
    netflix spotify uber airbnb samsung sony nintendo xbox playstation tesla toyota honda ford bmw nike
    adidas paypal visa mastercard amex gmail slack github"""
)
SYSTEMS = words(
    """windows linux ubuntu macos android ios iphone facebook instagram whatsapp twitter youtube tiktok
    snapchat linkedin reddit quora pinterest discord telegram gmail netflix spotify github"""
)
"""What is done "in" one of these is done "on" it."""
CHANGED_BY_A_CAPITAL = words("May Will Polish Turkey")
"""Names that are other words in lower case, where the rest of the sentence rarely tells them apart."""
CAPITONYMS = words(
    """apple china march august bill mark rose chad nice reading mobile python java swift rust ruby go
    amazon windows word excel shell target mercury earth jaguar bush lent democratic republican liberal
    conservative catholic chile jersey"""
)
"""Haste may put these in lower case, so only a writer who uses capitals is taken at their word."""
TYPE_NAMES = words(
    """string integer boolean double float long short byte character number object list dict set tuple map
    array vector error exception date function symbol type any self class"""
)
"""In a programming language, each of these with a capital is another type."""
COMMANDS = words(
    """git npm npx yarn pnpm pip conda apt brew yum dnf cargo docker kubectl helm terraform systemctl sudo
    gcloud gradle mvn dotnet ls cd rm cp mv grep sed awk chmod chown curl wget ssh tar"""
)
